//! Inputs that offer only the roles that the visitor may use. Those already held always show, so that
//! saving a form never drops one unseen.

use std::sync::Arc;

use tenure_domain::{Role, RoleId, Scope, text};

use crate::ui::form::{Choice, Input};
use crate::visit::Visit;

pub fn assignable(visit: &Visit, scope: Scope, held: &[RoleId]) -> Input {
    let may = |role: &Role| visit.query.may_assign(scope, role);
    among(visit, "roles", "Roles", held, may)
}

pub fn attachable(visit: &Visit, label: &'static str, held: &[RoleId]) -> Input {
    among(visit, "roles", label, held, |role| role.kind.is_offerable())
}

pub fn among(
    visit: &Visit,
    name: &'static str,
    label: &'static str,
    held: &[RoleId],
    may: impl Fn(&Role) -> bool,
) -> Input {
    let catalog = visit.query.catalog();
    let mut roles: Vec<_> = catalog.roles().filter(|role| held.contains(&role.id) || may(role)).collect();
    roles.sort_by_key(|role| text::fold(&role.name));
    let choice = |role: &Role| {
        Choice::named(&role.name).note(if may(role) {
            &role.description
        } else {
            "Held, but could not be given here now"
        })
    };
    Input::any_of(name, label, roles.into_iter().map(choice)).values(catalog.role_names(held))
}

/// What a plan brings, in a few words.
pub fn offer(roles: &[Arc<str>]) -> String {
    if roles.is_empty() { "The basics".into() } else { format!("With {}", roles.join(", ")) }
}
