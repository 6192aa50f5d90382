//! What a server and a remote guard say to each other. Unknown fields are ignored, so either may be newer.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use tenure_domain::{
    Catalog, Code, Credential, DataKey, Epoch, Permission, PermissionId, Position, Principal, Scope,
    SecretId, Session, SessionId, SigningKey, TenantId, Timestamp, UserId,
};

use super::claim_fields::ClaimFields;
use super::{IssuedCookie, KeySet, Options, Presented, Resolved};
use crate::Rejection;

/// The answer to `GET /v1/guard/feed?epoch=&after=`: the markers that were raised after a position.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Feed {
    pub epoch: Epoch,
    pub position: Position,
    pub lease_ms: u64,
    pub tree_changed: Position,
    /// Claims older than this are stale. It is `position` when `after` is missing, too old or of another epoch.
    pub floor: Position,
    pub global: Position,
    pub tenants: Vec<(TenantId, Position)>,
    pub users: Vec<(UserId, Position)>,
    /// Sent whenever `global` is past `after`, or the floor was reset.
    pub directory: Option<Directory>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Directory {
    pub keys: Vec<FeedKey>,
    pub permissions: Vec<FeedPermission>,
    pub secure_cookie: bool,
    pub cookie_domain: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FeedKey {
    pub id: SecretId,
    /// An uncompressed P-256 point, in base64url.
    pub public_key: String,
    pub until: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FeedPermission {
    pub id: PermissionId,
    pub name: String,
    pub group: String,
    pub description: String,
    pub advanced: bool,
}

impl Directory {
    pub fn new<'a>(
        keys: impl IntoIterator<Item = &'a SigningKey>,
        catalog: &Catalog,
        options: &Options,
    ) -> Self {
        let key = |key: &SigningKey| FeedKey {
            id: key.id,
            public_key: URL_SAFE_NO_PAD.encode(&key.public_key),
            until: key.until,
        };
        let permission = |permission: &Permission| FeedPermission {
            id: permission.id,
            name: permission.name.to_string(),
            group: permission.group.clone(),
            description: permission.description.clone(),
            advanced: permission.advanced,
        };
        Self {
            keys: keys.into_iter().map(key).collect(),
            permissions: catalog.permissions().map(permission).collect(),
            secure_cookie: options.secure_cookie,
            cookie_domain: options.cookie_domain.clone(),
        }
    }

    /// None if a key is not base64url.
    pub fn key_set(&self) -> Option<KeySet> {
        let key = |key: &FeedKey| {
            let public_key = URL_SAFE_NO_PAD.decode(&key.public_key).ok()?;
            Some(SigningKey { id: key.id, public_key, until: key.until })
        };
        Some(KeySet::new(&self.keys.iter().map(key).collect::<Option<Vec<_>>>()?))
    }

    /// A catalog of the permissions alone.
    pub fn catalog(&self) -> Catalog {
        let mut catalog = Catalog::default();
        for FeedPermission { id, name, group, description, advanced } in self.permissions.iter().cloned() {
            let changed = Position(0);
            catalog.put_permission(Permission {
                id,
                name: name.into(),
                group,
                description,
                advanced,
                changed,
            });
        }
        catalog
    }
}

/// The body of `POST /v1/guard/resolve`.
#[derive(Clone, Serialize, Deserialize)]
pub struct ResolveRequest {
    pub cookie: Option<String>,
    pub bearer: Option<String>,
}

impl ResolveRequest {
    /// The bearer if there is one, or else the cookie.
    pub fn presented(&self) -> Option<Presented<'_>> {
        self.bearer.as_deref().map(Presented::Bearer).or(self.cookie.as_deref().map(Presented::Cookie))
    }
}

impl From<Presented<'_>> for ResolveRequest {
    fn from(presented: Presented<'_>) -> Self {
        match presented {
            Presented::Cookie(text) => Self { cookie: Some(text.into()), bearer: None },
            Presented::Bearer(text) => Self { cookie: None, bearer: Some(text.into()) },
        }
    }
}

/// Always sent with status 200, so that the user's rejection cannot be taken for the guard's own.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "verdict", rename_all = "snake_case")]
pub enum ResolveReply {
    Admitted(Box<Admitted>),
    Rejected(Problem),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Admitted {
    user: UserId,
    membership: Scope,
    credential: CredentialFields,
    epoch: Epoch,
    position: Position,
    claims: ClaimFields,
    valid_until: Timestamp,
    cookie: Option<IssuedCookie>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum CredentialFields {
    Session { id: SessionId, since: Position, ends: Timestamp },
    ApiKey { id: SecretId },
}

/// The fields of a problem document that a guard passes on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    status: u16,
    code: String,
    detail: String,
    retry_after: Option<u64>,
}

impl From<Problem> for Rejection {
    fn from(problem: Problem) -> Self {
        let known = Code::EVERY.iter().find(|code| code.as_str() == problem.code);
        // A newer server may have codes that this guard has not heard of.
        let code = known.copied().unwrap_or(match problem.status {
            401 => Code::NotSignedIn,
            403 => Code::PermissionLacking,
            _ => Code::Unavailable,
        });
        problem.retry_after.into_iter().fold(code.because(problem.detail).into(), Self::with_retry_after)
    }
}

impl From<Result<Resolved, Rejection>> for ResolveReply {
    fn from(result: Result<Resolved, Rejection>) -> Self {
        match result {
            Ok(Resolved { principal, claims, epoch, valid_until, cookie }) => {
                Self::Admitted(Box::new(Admitted {
                    user: principal.user,
                    membership: principal.scope,
                    credential: match principal.credential {
                        Credential::Session(Session { id, since, ends }) => {
                            CredentialFields::Session { id, since, ends }
                        }
                        Credential::Key(id) => CredentialFields::ApiKey { id },
                    },
                    epoch,
                    position: claims.position,
                    claims: ClaimFields::new(&claims),
                    valid_until,
                    cookie,
                }))
            }
            Err(rejection) => Self::Rejected(Problem {
                status: rejection.status().as_u16(),
                code: rejection.refusal().code.as_str().into(),
                detail: rejection.refusal().detail.clone(),
                retry_after: rejection.retry_after(),
            }),
        }
    }
}

impl From<ResolveReply> for Result<Resolved, Rejection> {
    fn from(reply: ResolveReply) -> Self {
        let Admitted { user, membership, credential, epoch, position, claims, valid_until, cookie } =
            match reply {
                ResolveReply::Admitted(admitted) => *admitted,
                ResolveReply::Rejected(problem) => return Err(problem.into()),
            };
        let credential = match credential {
            CredentialFields::Session { id, since, ends } => Credential::Session(Session { id, since, ends }),
            CredentialFields::ApiKey { id } => Credential::Key(id),
        };
        let claims = claims.into_claims(user, membership, position).ok_or_else(|| {
            Rejection::unavailable(
                "the Tenure server sent claims that this guard cannot read; check that their versions match",
            )
        })?;
        let principal = Principal { user, scope: membership, credential };
        Ok(Resolved { principal, claims, epoch, valid_until, cookie })
    }
}

/// The answer to `GET /v1/guard/tenants?after=&limit=`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TreePage {
    pub epoch: Epoch,
    /// The changes are complete up to here. A page holds whole records only.
    pub position: Position,
    pub changes: Vec<TreeChange>,
    /// None from a server of release 1, and from a test guard.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lineage: Option<Lineage>,
}

/// Tells a restored log from another deployment's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lineage {
    /// The log's first epoch.
    pub origin: Epoch,
    /// Where the present epoch began.
    pub epoch_started: Position,
}

/// One change to the tree of tenants. It stands for the tenant's whole subtree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TreeChange {
    /// The position of the record that made the change.
    pub position: Position,
    /// The event's place in its record.
    pub index: u32,
    /// The tenant that changed.
    pub tenant: TenantId,
    /// What happened to it.
    pub kind: TreeChangeKind,
}

impl TreeChange {
    /// Makes a change, for testing a handler.
    pub fn new(position: Position, index: u32, tenant: TenantId, kind: TreeChangeKind) -> Self {
        Self { position, index, tenant, kind }
    }
}

/// What happened to a tenant. A shard of `None` is the application's default database.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum TreeChangeKind {
    /// The tenant was created.
    Created {
        /// None for a top-level tenant.
        parent: Option<TenantId>,
        /// Its own name, without its ancestors'.
        name: String,
        /// The tenant's key.
        data_key: DataKey,
        /// The shard that holds its rows.
        shard: Option<String>,
    },
    /// The tenant has another name. Its key is the same.
    Renamed {
        /// Its own name before.
        old_name: String,
        /// Its own name now.
        name: String,
    },
    /// The tenant has another parent, so every key in its subtree has changed.
    Moved {
        /// The new parent. None if it is now top-level.
        parent: Option<TenantId>,
        /// Its key before.
        old_key: DataKey,
        /// Its key now.
        new_key: DataKey,
    },
    /// The tenant was deleted, with all below it.
    Deleted {
        /// The key that it had.
        data_key: DataKey,
    },
    /// A top-level tenant is to change shard. Its rows must now be copied.
    ShardMoveRequested {
        /// The tenant's key.
        data_key: DataKey,
        /// The shard that it is on.
        from: Option<String>,
        /// The shard that it is going to.
        to: Option<String>,
    },
    /// The change of shard was called off, and the tenant stays where it is.
    ShardMoveCancelled {
        /// The tenant's key.
        data_key: DataKey,
        /// The shard that it stays on.
        from: Option<String>,
        /// The shard that it was going to.
        to: Option<String>,
    },
    /// The tenant is now on another shard.
    ShardChanged {
        /// The tenant's key.
        data_key: DataKey,
        /// The shard that it was on.
        from: Option<String>,
        /// The shard that it is on now.
        to: Option<String>,
    },
}
