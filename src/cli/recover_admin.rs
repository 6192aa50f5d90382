use tenure_store::Opening;

use super::config::Config;
use super::{progress, say};

#[derive(clap::Args)]
pub struct Arguments {
    /// The account to make or take over. Its password is TENURE_ADMIN_PASSWORD, or generated and shown once
    email: String,
}

pub async fn run(config: Config, arguments: Arguments) -> anyhow::Result<()> {
    let (admin, generated) = config.admin(&arguments.email)?;
    let engine = config.engine(config.store(Opening::Existing).await?).await?;
    engine.recover_admin(&admin).await?;
    say!(
        "{} is an app-level admin now, and their other sessions, keys and outside identities are gone.",
        admin.email
    )?;
    if generated {
        say!("The password is shown only this once:\n  password: {}", admin.password.expose())?;
    }
    progress::finish(&engine).await
}
