//! The vault's side of a record: the entries to write before it, and those to destroy after it.

use std::collections::{HashMap, HashSet};

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use tenure_domain::{Decision, Mint, SecretId, State};
use tenure_store::{Keyring, SealKey, Secret, SecretKind, Vault};
use uuid::Uuid;

use super::queue::Written;
use super::vault_work::VaultWork;
use crate::secrets::Ticket;
use crate::{Error, now};

/// Makes what a decision needs, and keeps the private keys that it made.
#[derive(Default)]
pub(crate) struct Minter {
    private_keys: HashMap<SecretId, Vec<u8>>,
}

impl Mint for Minter {
    fn id(&mut self) -> Uuid {
        // Ordered by time, which keeps the vault's index compact. No id is a secret.
        Uuid::now_v7()
    }

    fn signing_key(&mut self) -> Option<(SecretId, Vec<u8>)> {
        let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).ok()?;
        let id = SecretId(self.id());
        self.private_keys.insert(id, pair.to_pkcs8v1().ok()?.as_ref().to_vec());
        Some((id, pair.public_key().as_ref().to_vec()))
    }
}

#[derive(Default)]
pub(super) struct Staged {
    pub entries: Vec<Secret>,
    /// The secrets to show once, by the index of their command.
    pub tickets: HashMap<usize, (Ticket, String)>,
}

impl Staged {
    /// `hashes` are the hashed passwords by the index of their command. New sealing keys join the keyring.
    pub fn new(
        decision: &Decision,
        mut minter: Minter,
        hashes: &HashMap<usize, String>,
        keyring: &mut Keyring,
    ) -> Result<Self, Error> {
        let mut staged = Self::default();
        let missing = || Error::Unavailable("an event names a secret that was never made".into());
        for (event, &command) in decision.events.iter().zip(&decision.origins) {
            match VaultWork::of(event) {
                VaultWork::SealKey(id) => staged.seal_key(id, keyring),
                VaultWork::Password(id) => {
                    let hash = hashes.get(&command).ok_or_else(missing)?;
                    staged.keep(id, SecretKind::Password, hash.clone().into_bytes());
                }
                VaultWork::SigningKey(id) => {
                    staged.keep(
                        id,
                        SecretKind::SigningKey,
                        minter.private_keys.remove(&id).ok_or_else(missing)?,
                    );
                }
                VaultWork::Reset(id, user) => {
                    staged.issue((Ticket::Reset, SecretKind::Reset), id, user.0, command)?
                }
                VaultWork::ApiKey(id) => {
                    staged.issue((Ticket::ApiKey, SecretKind::ApiKey), id, id.0, command)?
                }
                VaultWork::Invite { id, seal_key } => {
                    staged.seal_key(seal_key, keyring);
                    staged.issue((Ticket::Invite, SecretKind::Invite), id, id.0, command)?;
                }
                VaultWork::Nothing
                | VaultWork::DropSession(_)
                | VaultWork::DropSessions(_)
                | VaultWork::Purge(_) => {}
            }
        }
        Ok(staged)
    }

    fn keep(&mut self, id: SecretId, kind: SecretKind, value: Vec<u8>) {
        self.entries.push(Secret { id, kind, value, created: now() });
    }

    fn seal_key(&mut self, id: SecretId, keyring: &mut Keyring) {
        let key = SealKey::generate();
        self.keep(id, SecretKind::SealKey, key.as_bytes().to_vec());
        keyring.insert(id, key);
    }

    /// `named` is the id in the ticket's text.
    fn issue(
        &mut self,
        (ticket, kind): (Ticket, SecretKind),
        id: SecretId,
        named: Uuid,
        command: usize,
    ) -> Result<(), Error> {
        let (text, hash) = ticket.issue(named)?;
        self.tickets.insert(command, (ticket, text));
        self.keep(id, kind, hash);
        Ok(())
    }
}

/// Destroys what a record has made useless. True if that included personal data.
pub(super) async fn clean_up(vault: &Vault, written: &Written) -> Result<bool, Error> {
    let Written { before, after, record, made, .. } = written;
    let secrets = |state: &State| -> HashSet<SecretId> {
        record.events.iter().flat_map(|event| state.secrets_of(event.subject())).collect()
    };
    let kept = secrets(after);
    let useless: Vec<_> =
        secrets(before).iter().chain(made).filter(|id| !kept.contains(id)).copied().collect();
    if !useless.is_empty() {
        vault.destroy(&useless).await?;
    }
    let mut erases = false;
    for work in record.events.iter().map(VaultWork::of) {
        if let VaultWork::DropSession(session) = work {
            vault.delete_session(session).await?;
        }
        if let VaultWork::DropSessions(user) | VaultWork::Purge(Some(user)) = work {
            vault.delete_sessions_of(user).await?;
        }
        if let VaultWork::Purge(Some(user)) = work {
            vault.delete_sign_ins_of(user).await?;
        }
        erases |= matches!(work, VaultWork::Purge(_));
    }
    if erases {
        vault.purge().await?;
    }
    Ok(erases)
}
