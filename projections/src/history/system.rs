use tenure_domain::{State, SystemEvent, SystemEventType};

use super::excerpt::{Excerpt, values};
use super::words::Words;

pub fn excerpt(state: &State, event: &SystemEvent) -> Excerpt {
    Excerpt::of(match event {
        SystemEvent::EpochStarted { .. } => {
            Some(values! {"epoch": state.epoch(), "next_tenant": state.next_tenant()})
        }
        SystemEvent::SigningKeyAdded { .. } => {
            state.signing_keys().next_back().map(|key| values! {"kid": key.id})
        }
        SystemEvent::MaintenanceStarted { scope, .. } | SystemEvent::MaintenanceEnded { scope } => {
            state.maintenance(*scope).map(|down| values! {"message": down.message, "until": down.until})
        }
    })
}

pub fn sentence(event: SystemEventType, words: &Words) -> String {
    let tenant = words.tenant();
    match event {
        SystemEventType::EpochStarted => "Started a new epoch".to_owned(),
        SystemEventType::SigningKeyAdded => "Added a signing key".to_owned(),
        SystemEventType::MaintenanceStarted => format!("Took {tenant} down for maintenance"),
        SystemEventType::MaintenanceEnded => format!("Ended the maintenance of {tenant}"),
    }
}
