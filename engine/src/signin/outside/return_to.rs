//! Where a browser may be sent after signing in.

use tenure_domain::{Code, Refusal};
use url::{Position, Url};

use crate::node::Settings;

/// It has to fit in a cookie.
const LONGEST: usize = 1024;

impl Settings {
    /// The `Location` of one of Tenure's own pages.
    pub fn page(&self, path: &str) -> String {
        let base = Url::parse(&self.public_url).map(|url| url.path().trim_end_matches('/').to_owned());
        format!("{}{path}", base.unwrap_or_default())
    }

    /// The `Location` for a local path or an address at a trusted origin.
    pub fn return_address(&self, asked: &str) -> Result<String, Refusal> {
        // Browsers read `\` as `/`, and skip tabs and line breaks.
        let plain = !asked.starts_with("//") && !asked.chars().any(|c| c == '\\' || c.is_control());
        let location = if asked.starts_with('/') { self.local(asked) } else { self.trusted(asked) };
        location.filter(|location| plain && location.len() <= LONGEST).ok_or_else(|| {
            Code::InvalidValue.because(format!(
                "`return_to` must be a local path or an address at a trusted origin, of at most {LONGEST} bytes"
            ))
        })
    }

    fn local(&self, path: &str) -> Option<String> {
        let url = Url::parse(&self.public_url).ok()?.join(path).ok()?;
        // Resolving `/.//host` leaves a path that names a host.
        Some(url[Position::BeforePath..].to_owned()).filter(|path| !path.starts_with("//"))
    }

    fn trusted(&self, address: &str) -> Option<String> {
        let url = Url::parse(address).ok()?;
        let plain =
            matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none();
        let trusted = self.guard_options().trusted_origins.contains(&url.origin().ascii_serialization());
        (plain && trusted).then(|| url.into())
    }
}
