use super::{Impact, Subject, Whose, events};
use crate::{Epoch, Scope, SecretId, TenantId, Timestamp};

events! {
    /// What happens to the deployment.
    pub enum SystemEvent, SystemEventType {
        "epoch_started" => EpochStarted { epoch: Epoch, next_tenant: TenantId },
        "signing_key_added" => SigningKeyAdded { id: SecretId, public_key: Vec<u8>, previous_until: Timestamp },
        "maintenance_started" => MaintenanceStarted { scope: Scope, message: String, until: Option<Timestamp> },
        "maintenance_ended" => MaintenanceEnded { scope: Scope },
    }
}

impl SystemEvent {
    /// The tenant that it is confined to.
    fn tenant(&self) -> Option<TenantId> {
        match self {
            Self::EpochStarted { .. } | Self::SigningKeyAdded { .. } => None,
            Self::MaintenanceStarted { scope, .. } | Self::MaintenanceEnded { scope } => scope.tenant(),
        }
    }

    pub(super) fn subject(&self) -> Subject {
        self.tenant().map_or(Subject::System, Subject::Tenant)
    }

    pub(super) fn impact(&self) -> Impact {
        match self {
            Self::EpochStarted { .. }
            | Self::SigningKeyAdded { .. }
            | Self::MaintenanceStarted { .. }
            | Self::MaintenanceEnded { .. } => {
                Impact::on_claims(self.tenant().map_or(Whose::Everyone, Whose::Subtree))
            }
        }
    }
}
