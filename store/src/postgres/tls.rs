//! What libpq's `sslmode`, `sslrootcert`, `sslcert` and `sslkey` mean. rustls does the checking.

use std::sync::Arc;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::config;
use crate::error::Result;

type Certificate = CertificateDer<'static>;

pub(super) struct Tls {
    verifier: Arc<Verifier>,
    pub connector: MakeRustlsConnect,
}

#[derive(Debug)]
struct Verifier {
    mode: PgSslMode,
    certificates: Vec<Certificate>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Tls {
    pub fn new(parameter: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let root = parameter("sslrootcert");
        let is_system = root.as_deref() == Some("system");
        let mode = parameter("sslmode").unwrap_or(if is_system { "verify-full" } else { "prefer" }.into());
        let mut mode: PgSslMode =
            mode.parse().map_err(|_| config(format!("there is no sslmode `{mode}`")))?;
        if is_system && !matches!(mode, PgSslMode::VerifyFull) {
            return Err(config(
                "sslrootcert=system needs sslmode=verify-full, since anyone can get a public certificate",
            ));
        }
        let usual =
            std::env::home_dir().map(|home| home.join(".postgresql/root.crt")).filter(|path| path.exists());
        let file = root.or_else(|| usual?.to_str().map(str::to_owned)).filter(|_| !is_system);
        if let (PgSslMode::Require, Some(file)) = (mode, &file) {
            if is_inline(file) || std::path::Path::new(file).exists() {
                mode = PgSslMode::VerifyCa;
            } else {
                tracing::warn!(
                    "the file that sslrootcert names is missing, so sslmode=require checks no certificate"
                );
            }
        }
        let mut roots = RootCertStore::empty();
        let certificates = match (mode, file) {
            (PgSslMode::VerifyCa | PgSslMode::VerifyFull, Some(file)) => certificates("sslrootcert", &file)?,
            (PgSslMode::VerifyCa | PgSslMode::VerifyFull, None) => {
                let system = rustls_native_certs::load_native_certs().certs;
                // A small container has none of its own.
                if !is_system || system.is_empty() {
                    roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
                }
                system
            }
            _ => Vec::new(),
        };
        roots.add_parsable_certificates(certificates.iter().cloned());

        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Arc::new(Verifier { mode, certificates, roots, algorithms });
        let unusable = |error| config(format!("TLS cannot be set up: {error}"));
        let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder =
            builder.map_err(unusable)?.dangerous().with_custom_certificate_verifier(verifier.clone());
        let client = match (parameter("sslcert"), parameter("sslkey")) {
            (None, None) => builder.with_no_client_auth(),
            (Some(chain), Some(key)) => {
                let key = PrivateKeyDer::from_pem_slice(&pem("sslkey", &key)?);
                let key = key.map_err(|_| config("sslkey holds no unencrypted private key in PEM form"))?;
                builder
                    .with_client_auth_cert(self::certificates("sslcert", &chain)?, key)
                    .map_err(unusable)?
            }
            _ => return Err(config("sslcert and sslkey must be given together")),
        };
        Ok(Self { verifier, connector: MakeRustlsConnect::new(client) })
    }

    pub fn mode(&self) -> SslMode {
        match self.verifier.mode {
            PgSslMode::Disable => SslMode::Disable,
            PgSslMode::Allow | PgSslMode::Prefer => SslMode::Prefer,
            PgSslMode::Require | PgSslMode::VerifyCa | PgSslMode::VerifyFull => SslMode::Require,
        }
    }

    /// As near as sqlx comes: it always trusts the public authorities as well.
    pub fn apply_to(&self, options: PgConnectOptions) -> PgConnectOptions {
        let block = |der| {
            format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", STANDARD.encode(der))
        };
        let roots: String = self.verifier.certificates.iter().map(block).collect();
        options.ssl_mode(self.verifier.mode).ssl_root_cert_from_pem(roots.into_bytes())
    }
}

/// A parameter is a file's name, or what such a file would hold.
fn pem(parameter: &str, value: &str) -> Result<Vec<u8>> {
    if is_inline(value) {
        return Ok(value.into());
    }
    std::fs::read(value)
        .map_err(|error| config(format!("the file that {parameter} names cannot be read: {error}")))
}

fn is_inline(value: &str) -> bool {
    value.trim_start().starts_with("-----BEGIN")
}

fn certificates(parameter: &str, value: &str) -> Result<Vec<Certificate>> {
    let all =
        Certificate::pem_slice_iter(&pem(parameter, value)?).collect::<std::result::Result<Vec<_>, _>>();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| config(format!("{parameter} holds no certificate in PEM form")))
}

type Checked<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        if matches!(self.mode, PgSslMode::VerifyCa | PgSslMode::VerifyFull) {
            let parsed = ParsedCertificate::try_from(own)?;
            // A self-signed server's own certificate may be given as the root, which rustls takes for no chain.
            if !self.certificates.iter().any(|root| root == own) {
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    &self.roots,
                    chain,
                    now,
                    self.algorithms.all,
                )?;
            }
            if matches!(self.mode, PgSslMode::VerifyFull) {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls12_signature(message, own, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls13_signature(message, own, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
