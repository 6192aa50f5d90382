use tenure_domain::{DataKey, State, TenantEvent, TenantEventType, TenantId};
use tenure_guard::internal::TreeChangeKind;

use super::excerpt::{Excerpt, Side, values};
use super::words::Words;

pub fn excerpt(state: &State, id: TenantId, event: &TenantEvent) -> Excerpt {
    Excerpt::of(state.tenant(id).map(|tenant| {
        match event {
            TenantEvent::Created { .. } | TenantEvent::Deleted => {
                Side::from(values! {"shard": state.shard(id)})
                    .with_roles(state, "roles", &tenant.roles)
                    .with_path(state, id)
            }
            TenantEvent::Renamed { .. } | TenantEvent::Moved { .. } => Side::default().with_path(state, id),
            TenantEvent::RolesSet { .. } => Side::default().with_roles(state, "roles", &tenant.roles),
            TenantEvent::PlanSet { .. } => {
                let plan = tenant.plan.and_then(|id| state.catalog().plan(id)).map(|plan| &plan.name);
                Side::from(values! {"plan": plan}).with_roles(state, "roles", &tenant.roles)
            }
            TenantEvent::Suspended | TenantEvent::Resumed => values! {"suspended": tenant.suspended}.into(),
            TenantEvent::ClaimsSet { .. } => values! {"claims": tenant.claims}.into(),
            TenantEvent::ShardMoveRequested { .. }
            | TenantEvent::ShardMoveCancelled
            | TenantEvent::ShardChanged { .. } => match &tenant.next_shard {
                Some((next, _)) => values! {"shard": tenant.shard, "next_shard": next}.into(),
                None => values! {"shard": tenant.shard}.into(),
            },
        }
    }))
}

pub fn sentence(event: TenantEventType, words: &Words) -> String {
    let tenant = words.tenant();
    let [from, to] =
        [&words.old_parent, &words.new_parent].map(|parent| parent.as_deref().unwrap_or("the top level"));
    let shard =
        |field| words.text(field).map_or("the default shard".to_owned(), |name| format!("the shard {name}"));
    match event {
        TenantEventType::Created if words.new_parent.is_some() => format!("Created {tenant} under {to}"),
        TenantEventType::Created => format!("Created {tenant} at the top level"),
        TenantEventType::Renamed => format!("Renamed {tenant} to {}", words.name()),
        TenantEventType::Moved => format!("Moved {tenant} from {from} to {to}"),
        TenantEventType::Deleted => format!("Deleted {tenant} and all below it"),
        TenantEventType::RolesSet => format!("Set {tenant} to offer {}", words.roles()),
        TenantEventType::PlanSet => {
            format!("Put {tenant} on the plan {}", words.text("plan").unwrap_or_default())
        }
        TenantEventType::Suspended => format!("Suspended {tenant}"),
        TenantEventType::Resumed => format!("Resumed {tenant}"),
        TenantEventType::ClaimsSet => format!("Set the extra claims of {tenant}"),
        TenantEventType::ShardMoveRequested => format!("Asked to move {tenant} to {}", shard("next_shard")),
        TenantEventType::ShardMoveCancelled => format!("Cancelled the move of {tenant} to another shard"),
        TenantEventType::ShardChanged => format!("Put {tenant} on {}", shard("shard")),
    }
}

/// What applications that keep tenants' rows are told, worked out from the state before the event.
pub fn tree_change(before: &State, id: TenantId, event: &TenantEvent) -> Option<TreeChangeKind> {
    let key_under = |parent: Option<TenantId>| {
        let above = parent.map(|parent| before.data_key(parent));
        DataKey::new(above.iter().flat_map(DataKey::ids), id)
    };
    let shard_of = |id| before.shard(id).map(|shard| shard.to_string());
    let (data_key, from) = (before.data_key(id), shard_of(id));
    Some(match event {
        TenantEvent::Created { parent, name, shard, .. } => TreeChangeKind::Created {
            parent: *parent,
            name: name.clone(),
            data_key: key_under(*parent),
            shard: parent.map_or_else(|| shard.clone(), shard_of),
        },
        TenantEvent::Renamed { name } => {
            TreeChangeKind::Renamed { old_name: before.tenant(id)?.name.to_string(), name: name.clone() }
        }
        TenantEvent::Moved { parent } => {
            TreeChangeKind::Moved { parent: *parent, old_key: data_key, new_key: key_under(*parent) }
        }
        TenantEvent::Deleted => TreeChangeKind::Deleted { data_key },
        TenantEvent::ShardMoveRequested { shard } => {
            TreeChangeKind::ShardMoveRequested { data_key, from, to: shard.clone() }
        }
        TenantEvent::ShardMoveCancelled => {
            let (next, _) = before.tenant(id)?.next_shard.as_ref()?;
            TreeChangeKind::ShardMoveCancelled { data_key, from, to: next.as_deref().map(str::to_owned) }
        }
        TenantEvent::ShardChanged { shard } => {
            TreeChangeKind::ShardChanged { data_key, from, to: shard.clone() }
        }
        TenantEvent::RolesSet { .. }
        | TenantEvent::PlanSet { .. }
        | TenantEvent::Suspended
        | TenantEvent::Resumed
        | TenantEvent::ClaimsSet { .. } => return None,
    })
}
