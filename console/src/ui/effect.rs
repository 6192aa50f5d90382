//! An effect: which keys change, and who gains or loses. It is drawn alike for a batch's preview and for the past.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use maud::{Markup, html};
use serde_json::json;
use tenure_domain::{BuiltIn, TenantId, UserId};
use tenure_engine::Answer;
use tenure_projections::{EndChange, KeyChanges, MemberChange, MemberChanges, TenantSample};

use super::{parts, timeline};
use crate::visit::Visit;

const NAMED: usize = 6;

pub fn preview(visit: &Visit, answer: &Answer) -> Markup {
    let events = html! {
        .padded {
            @if answer.events.is_empty() { p { "Nothing: it is already so." } }
            @for event in answer.events.iter().take(parts::ROWS) { p { (timeline::summary(event)) } (timeline::changes(event)) }
            @if answer.events.len() > parts::ROWS { p.muted { "And " (answer.events.len() - parts::ROWS) " more." } }
            @if let Some(reason) = visit.form.given("reason") { p.muted { "Reason: " (reason) } }
        }
    };
    html! {
        (parts::card("What will be recorded", html! {}, events))
        @if let Some(effect) = &answer.effect {
            (Drawing { visit, tense: Tense::Preview, gone: BTreeMap::new() }.cards(&effect.keys, &effect.members))
        }
    }
}

/// Tells one preview from another. It is no secret and proves nothing: a wrong one only brings the preview back.
pub fn digest(answer: &Answer) -> String {
    let mut hasher = DefaultHasher::new();
    for event in &answer.events {
        (&event.summary, timeline::changes(event).0).hash(&mut hasher);
    }
    if let Some(effect) = &answer.effect {
        json!([effect.keys.items, effect.members.items]).to_string().hash(&mut hasher);
        [effect.keys.count, effect.members.count].map(roughly).hash(&mut hasher);
    }
    format!("{:016x}", hasher.finish())
}

/// To three digits, or a change that reaches very many could never be confirmed while people come and go.
fn roughly(count: usize) -> usize {
    count - count % 10_usize.pow(count.checked_ilog10().unwrap_or(0).saturating_sub(2))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tense {
    Preview,
    Past,
}

pub struct Drawing<'a> {
    pub visit: &'a Visit,
    pub tense: Tense,
    /// Names for the tenants that the present no longer shows.
    pub gone: BTreeMap<TenantId, String>,
}

impl Drawing<'_> {
    pub fn cards(&self, keys: &KeyChanges, members: &MemberChanges) -> Markup {
        // Of two lists that are paged together, one may run out first.
        let has_run_out = |shown: usize, count: usize| self.tense == Tense::Past && shown == 0 && count > 0;
        html! {
            @if keys.count > 0 && !has_run_out(keys.items.len(), keys.count) { (self.keys(keys)) }
            @if !has_run_out(members.items.len(), members.count) { (self.members(members)) }
        }
    }

    /// The tenants whose names a membership's row shows.
    pub fn tenants_named(change: &MemberChange) -> impl Iterator<Item = TenantId> {
        let samples = [&change.tenants_gained, &change.tenants_lost];
        samples.into_iter().flat_map(|sample| sample.items.iter().take(NAMED).copied()).chain(change.tenant)
    }

    fn say(&self, preview: &'static str, past: &'static str) -> &'static str {
        if self.tense == Tense::Preview { preview } else { past }
    }

    fn tally(&self, shown: usize, count: usize, noun: &str) -> Markup {
        html! {
            span.muted {
                @if (1..count).contains(&shown) { (self.say("The first ", "")) (shown) " of " }
                (parts::count(count, noun))
            }
        }
    }

    fn keys(&self, keys: &KeyChanges) -> Markup {
        let key = |key: &Option<String>| html! { @if let Some(key) = key { code { (key) } } @else { span.muted { "None" } } };
        let rows = html! {
            @for change in &keys.items {
                tr { td { (change.full_name) } td { (key(&change.old_key)) } td { (key(&change.new_key)) } }
            }
        };
        let headings = ["Tenant", self.say("Key now", "Key before"), "Key afterwards"];
        let table = parts::table(&headings, rows, "You may not read which.");
        let title = self.say("DataKeys that change", "DataKeys that changed");
        parts::card(title, self.tally(keys.items.len(), keys.count, "tenant"), table)
    }

    fn members(&self, members: &MemberChanges) -> Markup {
        let row = |change: &MemberChange| {
            html! {
                tr {
                    td {
                        (change.name.as_ref().or(change.email.as_ref()).cloned().unwrap_or_else(|| self.nameless(change.user)))
                        @if let (Tense::Past, Some(_), Some(email)) = (self.tense, &change.name, &change.email) { div { small { (email) } } }
                    }
                    td { (change.tenant.map_or("App level".into(), |id| self.tenant_name(id))) }
                    td {
                        (self.shift("good", self.say("Gains", "Gained"), &change.permissions_gained, &change.tenants_gained))
                        (self.shift("bad", self.say("Loses", "Lost"), &change.permissions_lost, &change.tenants_lost))
                        (ends(&change.ends))
                    }
                }
            }
        };
        let table = if self.tense == Tense::Past || self.visit.can(BuiltIn::UsersRead) || members.count == 0 {
            let rows = html! { @for change in &members.items { (row(change)) } };
            let nobody = self.say("Nobody gains or loses anything.", "Nobody gained or lost anything.");
            parts::table(&["Member", "In", "Change"], rows, nobody)
        } else {
            html! { p.empty { "Their names need the permission " code { "tenure.users.read" } "." } }
        };
        let title = self.say("Who gains or loses", "Who gained or lost");
        parts::card(title, self.tally(members.items.len(), members.count, "membership"), table)
    }

    fn shift(&self, tone: &str, verb: &str, permissions: &[String], tenants: &TenantSample) -> Markup {
        let names: Vec<_> = tenants.items.iter().take(NAMED).map(|id| self.tenant_name(*id)).collect();
        let most = if self.tense == Tense::Past { usize::MAX } else { 20 };
        html! {
            @if tenants.count > 0 {
                div {
                    span.badge.(tone) { (verb) } " sight of " (names.join(", "))
                    @if tenants.count > NAMED { " and " (parts::number(tenants.count - NAMED)) " more" }
                }
            }
            @if !permissions.is_empty() { div { span.badge.(tone) { (verb) } " " (parts::chips(permissions, most)) } }
        }
    }

    fn nameless(&self, id: UserId) -> String {
        if self.visit.query.is_erased(id) { "An erased user".into() } else { id.to_string() }
    }

    fn tenant_name(&self, id: TenantId) -> String {
        let present = self.visit.query.find_tenant(&id.into()).ok().map(|tenant| tenant.name.to_string());
        present.or_else(|| self.gone.get(&id).cloned()).unwrap_or_else(|| format!("tenant {id}"))
    }
}

/// One line for the membership, and one for all the permissions that share an end.
fn ends(changes: &[EndChange]) -> Markup {
    let mut lines = BTreeMap::<_, Vec<&str>>::new();
    for EndChange { permission, until } in changes {
        lines.entry((permission.is_some(), *until)).or_default().extend(permission.as_deref());
    }
    html! {
        @for ((_, until), permissions) in lines {
            div {
                @match until {
                    Some(end) => span.badge.warn { "Until " (parts::time(end)) },
                    None => span.badge.good { "No end any more" },
                }
                " " @if permissions.is_empty() { "the membership" } @else { (parts::chips(&permissions, 20)) }
            }
        }
    }
}
