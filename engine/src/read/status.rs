use serde::Serialize;
use tenure_domain::{BuiltIn, Epoch, Position, Scope, TenantId, Timestamp};
use utoipa::ToSchema;

use super::Query;
use crate::Error;
use crate::node::{FollowerView, MailStatus, WebhookStatus};

/// Where the node stands.
#[derive(Debug, Serialize, ToSchema)]
pub struct Status {
    pub position: Position,
    /// The hash of the record at `position`, in hexadecimal.
    pub hash: String,
    pub epoch: Epoch,
    /// How many records the read side is behind.
    pub projector_lag: u64,
    pub lease_ms: u64,
    pub maintenance: Vec<MaintenanceView>,
    /// Those of the node that answered. Empty inside a tenant.
    pub followers: Vec<FollowerView>,
    /// Null where there is no mail, and inside a tenant.
    pub mail: Option<MailStatus>,
    /// By name. Empty inside a tenant.
    pub webhooks: Vec<WebhookStatus>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct MaintenanceView {
    /// Null for the whole application.
    pub tenant: Option<TenantId>,
    pub tenant_full_name: Option<String>,
    pub message: String,
    pub until: Option<Timestamp>,
}

impl Query {
    pub fn status(&self) -> Result<Status, Error> {
        self.authority.require(BuiltIn::SystemManage)?;
        let state = self.state();
        let down = state.maintenances().filter(|(scope, _)| self.authority.reach.covers(state, *scope));
        let maintenance = down.map(|(scope, down)| MaintenanceView {
            tenant: scope.tenant(),
            tenant_full_name: scope.tenant().map(|id| state.full_name(id)),
            message: down.message.clone(),
            until: down.until,
        });
        let sees_all = self.authority.reach.covers(state, Scope::App);
        Ok(Status {
            position: self.position(),
            hash: hex::encode(self.snapshot.head.hash),
            epoch: state.epoch(),
            projector_lag: self.node.projection.lag(self.position()),
            lease_ms: u64::try_from(self.node.lease.duration().as_millis()).unwrap_or(0),
            maintenance: maintenance.collect(),
            followers: if sees_all { self.node.followers.views(self.position()) } else { Vec::new() },
            mail: (sees_all && self.node.settings().mail.is_some()).then(|| self.node.post.status()),
            webhooks: if sees_all { self.node.webhooks.at(self.position()) } else { Vec::new() },
        })
    }
}
