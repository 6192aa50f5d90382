use super::{Impact, Whose, events};
use crate::{ExtraClaims, PlanId, RoleId, TenantId};

events! {
    /// What happens to a tenant, and through it to those below.
    pub enum TenantEvent, TenantEventType {
        "tenant_created" => Created {
            parent: Option<TenantId>,
            name: String,
            roles: Vec<RoleId>,
            shard: Option<String>,
        },
        "tenant_renamed" => Renamed { name: String },
        "tenant_moved" => Moved { parent: Option<TenantId> },
        "tenant_deleted" => Deleted,
        "tenant_roles_set" => RolesSet { roles: Vec<RoleId> },
        "tenant_plan_set" => PlanSet { plan: PlanId, roles: Vec<RoleId> },
        "tenant_suspended" => Suspended,
        "tenant_resumed" => Resumed,
        "tenant_claims_set" => ClaimsSet { claims: ExtraClaims },
        "shard_move_requested" => ShardMoveRequested { shard: Option<String> },
        "shard_move_cancelled" => ShardMoveCancelled,
        "shard_changed" => ShardChanged { shard: Option<String> },
    }
}

impl TenantEvent {
    pub(super) fn impact(&self, id: TenantId) -> Impact {
        let claims = Impact::on_claims(Whose::Subtree(id));
        match self {
            Self::Created { .. } => Impact { keys: true, tree: true, ..claims },
            Self::Moved { .. } | Self::Deleted => {
                Impact { grants: true, keys: true, rows_below: true, tree: true, ..claims }
            }
            Self::Renamed { .. } | Self::ShardChanged { .. } => {
                Impact { rows_below: true, tree: true, ..claims }
            }
            Self::RolesSet { .. } | Self::PlanSet { .. } | Self::Suspended | Self::Resumed => {
                Impact { grants: true, rows_below: true, ..claims }
            }
            Self::ClaimsSet { .. } => claims,
            Self::ShardMoveRequested { .. } | Self::ShardMoveCancelled => Impact { tree: true, ..claims },
        }
    }
}
