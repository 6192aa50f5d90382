//! The names and values of a query string or a posted form, and the addresses made from them.

use tenure_domain::{Code, Refusal, Timestamp};
use url::form_urlencoded;

/// It has no `Debug`, because it may hold passwords.
#[derive(Clone, Default)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn read(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub fn add(&mut self, name: String, value: String) {
        self.0.push((name, value));
    }

    /// A copy in which a name has this value alone.
    pub fn with(&self, name: &str, value: String) -> Self {
        let others = self.0.iter().filter(|(own, _)| own != name).cloned();
        Self(others.chain([(name.into(), value)]).collect())
    }

    /// The same, if the name was left empty.
    pub fn with_default(&self, name: &str, value: Option<String>) -> Self {
        value.filter(|_| !self.has(name)).map_or_else(|| self.clone(), |value| self.with(name, value))
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// As typed, or empty.
    pub fn text(&self, name: &str) -> String {
        self.pairs().find(|(own, _)| *own == name).map(|(_, value)| value.to_owned()).unwrap_or_default()
    }

    /// Trimmed. None if it was left empty.
    pub fn given(&self, name: &str) -> Option<String> {
        Some(self.text(name).trim().to_owned()).filter(|value| !value.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        self.given(name).is_some()
    }

    /// Whether it was sent at all, even empty.
    pub fn mentions(&self, name: &str) -> bool {
        self.pairs().any(|(own, _)| own == name)
    }

    pub fn all(&self, name: &str) -> Vec<String> {
        self.pairs().filter(|(own, _)| *own == name).map(|(_, value)| value.to_owned()).collect()
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<T, Refusal> {
        let unreadable =
            |_| Code::Malformed.because(format!("`{name}` is missing or wrong; open the page again"));
        self.text(name).parse().map_err(unreadable)
    }

    /// The first and the last instant, in UTC, of a value that two endings make into RFC 3339 times.
    fn between(&self, name: &str, first: &str, last: &str) -> Option<(Timestamp, Timestamp)> {
        let typed = self.given(name)?;
        let read = |rest: &str| format!("{typed}{rest}").parse::<Timestamp>().ok();
        read(first).map(|first| (first, read(last).unwrap_or(first)))
    }

    /// Those of the minute or the second that a date picker sends.
    fn picked(&self, name: &str) -> Option<(Timestamp, Timestamp)> {
        self.between(name, ":00Z", ":59.999Z").or_else(|| self.between(name, "Z", ".999Z"))
    }

    /// The same for a filter, which may also be a day.
    pub fn span(&self, name: &str) -> Option<(Timestamp, Timestamp)> {
        self.between(name, "T00:00:00Z", "T23:59:59.999Z").or_else(|| self.picked(name))
    }

    /// What a date picker sends, as the RFC 3339 time at which it begins. Anything else is left as it is.
    pub fn moment(&self, name: &str) -> Option<String> {
        self.picked(name).map(|(first, _)| first.to_string()).or_else(|| self.given(name))
    }

    /// A filter's last instant, so that all that pages show with that time is included.
    pub fn last_moment(&self, name: &str) -> Option<String> {
        self.span(name).map(|(_, last)| last.to_string()).or_else(|| self.given(name))
    }

    /// The instant before a filter's first, when none of that had happened.
    pub fn moment_before(&self, name: &str) -> Option<String> {
        self.span(name).map(|(first, _)| Timestamp(first.0 - 1).to_string()).or_else(|| self.given(name))
    }
}

/// A path with a query, less the parameters that are empty.
pub fn link<'a>(path: &str, parameters: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let given = parameters.into_iter().filter(|(_, value)| !value.is_empty());
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish();
    match (query.is_empty(), path.contains('?')) {
        (true, _) => path.to_owned(),
        (false, true) => format!("{path}&{query}"),
        (false, false) => format!("{path}?{query}"),
    }
}
