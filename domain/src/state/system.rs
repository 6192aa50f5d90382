//! Epochs, signing keys and maintenance.

use super::State;
use crate::{Maintenance, Scope, SecretId, SystemEvent, TenantId, Timestamp};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SigningKey {
    pub id: SecretId,
    /// An uncompressed P-256 point.
    pub public_key: Vec<u8>,
    /// When it stops verifying. None for the key that signs.
    pub until: Option<Timestamp>,
}

impl State {
    pub(super) fn evolve_system(&mut self, event: &SystemEvent) {
        match event {
            SystemEvent::EpochStarted { epoch, next_tenant } => {
                (self.epoch, self.epoch_started) = (*epoch, self.position);
                self.first_epoch.get_or_insert(*epoch);
                self.tenants.last = self.tenants.last.max(TenantId(next_tenant.0.saturating_sub(1)));
            }
            SystemEvent::SigningKeyAdded { id, public_key, previous_until } => {
                let keys = &mut self.signing_keys;
                for key in keys.iter_mut() {
                    key.until = Some(key.until.map_or(*previous_until, |until| until.min(*previous_until)));
                }
                keys.retain(|key| key.until > Some(self.time));
                keys.push_back(SigningKey { id: *id, public_key: public_key.clone(), until: None });
            }
            SystemEvent::MaintenanceStarted { scope, message, until } => {
                self.set_maintenance(*scope, Some(Maintenance { message: message.clone(), until: *until }));
            }
            SystemEvent::MaintenanceEnded { scope } => self.set_maintenance(*scope, None),
        }
    }

    fn set_maintenance(&mut self, scope: Scope, down: Option<Maintenance>) {
        match (scope.tenant(), down) {
            (None, down) => self.maintenance = down,
            (Some(id), Some(down)) => _ = self.tenants.maintenance.insert(id, down),
            (Some(id), None) => _ = self.tenants.maintenance.remove(&id),
        }
    }

    /// The keys that verify tokens. The last one signs.
    pub fn signing_keys(&self) -> impl DoubleEndedIterator<Item = &SigningKey> {
        self.signing_keys.iter()
    }

    /// The maintenance that was started on this very scope.
    pub fn maintenance(&self, scope: Scope) -> Option<&Maintenance> {
        match scope {
            Scope::App => self.maintenance.as_ref(),
            Scope::Tenant(id) => self.tenants.maintenance.get(&id),
        }
    }

    /// The maintenance that takes a scope down: the application's, its own or an ancestor's.
    #[inline]
    pub fn maintenance_over(&self, scope: Scope) -> Option<&Maintenance> {
        if self.maintenance.is_some() || self.tenants.maintenance.is_empty() {
            return self.maintenance.as_ref();
        }
        self.lineage(scope.tenant()?).find_map(|tenant| self.tenants.maintenance.get(&tenant.id))
    }

    pub fn maintenances(&self) -> impl Iterator<Item = (Scope, &Maintenance)> {
        let tenants = self.tenants.maintenance.iter().map(|(id, down)| (Scope::Tenant(*id), down));
        self.maintenance.iter().map(|down| (Scope::App, down)).chain(tenants)
    }
}
