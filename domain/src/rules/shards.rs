//! A top-level tenant's rows may live on a named database. Changing it takes two steps, with the tenant
//! suspended throughout: an admin asks, and the application confirms once it has copied the rows.

use crate::command::{nullable, wire};
use crate::{BuiltIn, Code, Draft, Event, Position, Refusal, State, TenantEvent, TenantId, TenantRef, text};

wire! {
    /// Asks the application to copy a suspended top-level tenant's rows to another shard. Naming the present
    /// shard cancels the request.
    pub struct SetShard {
        pub tenant: TenantRef,
        /// Null for the application's default database.
        #[serde(deserialize_with = "nullable")]
        #[cfg_attr(feature = "schema", schema(required))]
        pub shard: Option<String>,
    }

    /// The application's word that it has copied the rows. The shard changes now.
    pub struct ConfirmShard {
        pub tenant: TenantRef,
        /// The position of the request, so that a late word cannot confirm a later one.
        pub requested_at: Position,
    }
}

impl SetShard {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        draft.authority.require_everywhere(BuiltIn::PlansManage)?;
        let id = draft.tenant(&self.tenant)?;
        let shard = name(self.shard.as_deref())?;
        let tenant =
            draft.state.tenant(id).filter(|tenant| tenant.parent.is_none()).ok_or_else(not_top_level)?;
        let is_present = tenant.shard.as_deref() == shard.as_deref();
        let event = match &tenant.next_shard {
            None if is_present => return Ok(()),
            Some((next, _)) if next.as_deref() == shard.as_deref() => return Ok(()),
            Some(_) if is_present => Event::Tenant(id, TenantEvent::ShardMoveCancelled),
            Some(_) => return Err(unsettled()),
            None if tenant.suspended => Event::Tenant(id, TenantEvent::ShardMoveRequested { shard }),
            None => return Err(Code::ShardRule.because("suspend the tenant before changing its shard")),
        };
        draft.emit(event);
        Ok(())
    }
}

impl ConfirmShard {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        draft.authority.require_everywhere(BuiltIn::Check)?;
        let id = draft.tenant(&self.tenant)?;
        match draft.state.tenant(id).and_then(|tenant| tenant.next_shard.as_ref()) {
            Some((shard, at)) if *at == self.requested_at => {
                draft.emit(Event::Tenant(
                    id,
                    TenantEvent::ShardChanged { shard: shard.as_deref().map(str::to_owned) },
                ));
                Ok(())
            }
            _ => Err(Code::ShardRule.because("no change of shard is waiting for this confirmation")),
        }
    }
}

pub(super) fn name(shard: Option<&str>) -> Result<Option<String>, Refusal> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    match shard.map(|shard| text::identifier("a shard's name", shard)).transpose()? {
        Some(shard) if shard.len() > 63 || !shard.chars().all(plain) => {
            Err(Code::InvalidValue
                .because("a shard's name has up to 63 ASCII letters, digits, `-`, `_` or `.`"))
        }
        shard => Ok(shard),
    }
}

pub(super) fn not_top_level() -> Refusal {
    Code::ShardRule.because("only a top-level tenant is placed on a shard")
}

fn unsettled() -> Refusal {
    Code::ShardRule
        .because("this tenant's rows are being copied to another shard; wait, or cancel with `set_shard`")
}

/// While rows are being copied, the set of tenants that they belong to must hold still.
pub(super) fn check_settled(state: &State, tenant: Option<TenantId>) -> Result<(), Refusal> {
    let moving = tenant.is_some_and(|id| state.lineage(id).any(|tenant| tenant.next_shard.is_some()));
    if moving { Err(unsettled()) } else { Ok(()) }
}

pub(super) fn check_move(state: &State, id: TenantId, parent: Option<TenantId>) -> Result<(), Refusal> {
    check_settled(state, Some(id))?;
    check_settled(state, parent)?;
    if parent.is_some_and(|parent| state.shard(parent) != state.shard(id)) {
        return Err(Code::AcrossShards.because("the new parent is on another shard; change the shard first"));
    }
    Ok(())
}
