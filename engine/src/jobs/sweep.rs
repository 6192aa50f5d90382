use std::collections::HashSet;

use tenure_domain::UserStatus;
use tenure_store::SecretKind;

use crate::node::Node;
use crate::{Error, now};

/// A vault entry is written before the record that names it. One this old is not waiting for any.
const UNNAMED_SECONDS: i64 = 3_600;

/// Destroys what a node that died may have left in the vault, and what has expired there.
pub(super) async fn sweep(node: &Node) -> Result<(), Error> {
    let (vault, long_ago) = (node.vault(), now().plus_seconds(-UNNAMED_SECONDS));
    let snapshot = node.fresh().await?;
    let survey = move || {
        let needed: HashSet<_> = snapshot.state.live_credentials().collect();
        let erased =
            snapshot.state.all_users().filter(|user| user.status == UserStatus::Erased).map(|user| user.id);
        (snapshot.state.erased_keys().collect::<Vec<_>>(), needed, erased.collect::<Vec<_>>())
    };
    let (mut useless, needed, erased) = tokio::task::spawn_blocking(survey).await?;
    // Not the sealing keys: there is one for every user, and one that seals nothing is harmless.
    let kinds = [
        SecretKind::Password,
        SecretKind::ApiKey,
        SecretKind::Reset,
        SecretKind::Invite,
        SecretKind::SigningKey,
    ];
    let mut after = None;
    loop {
        let entries = vault.list_ids(&kinds, after, 5_000).await?;
        let Some(last) = entries.last() else { break };
        after = Some(last.0);
        useless.extend(
            entries
                .iter()
                .filter(|(id, _, made)| *made < long_ago && !needed.contains(id))
                .map(|entry| entry.0),
        );
    }
    if !useless.is_empty() && vault.destroy(&useless).await? > 0 {
        vault.purge().await?;
    }
    // Late, since another node may not yet have written that it saw the session.
    vault.delete_expired_sessions(long_ago).await?;
    vault.delete_expired_attempts(now()).await?;
    vault.delete_sign_ins_before(node.sign_ins_kept_since()).await?;
    node.erase_sign_ins(&erased).await
}
