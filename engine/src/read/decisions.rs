//! The way to decisions about any user, which only an app-level holder of `tenure.check` has.

use std::sync::Arc;

use tenure_domain::{BuiltIn, Code, Decider, Scope};
use tenure_guard::Caller;

use crate::node::Snapshot;
use crate::{Error, now};

/// A caller who has been found to reach everything, and to hold `tenure.check`.
pub struct Checker(());

impl Checker {
    pub fn new(caller: &Caller) -> Result<Self, Error> {
        if !caller.claims().permissions.allows(BuiltIn::Check) {
            return Err(Code::PermissionLacking.because("this needs the permission `tenure.check`").into());
        }
        if caller.scope() != Scope::App {
            return Err(Code::AppLevelOnly.because("only an app-level member may ask about any user").into());
        }
        Ok(Self(()))
    }
}

/// One state, from which any number of decisions are made.
pub struct Decisions(pub(crate) Arc<Snapshot>);

impl Decisions {
    pub fn decider(&self) -> Decider<'_> {
        Decider::new(&self.0.state, now())
    }
}
