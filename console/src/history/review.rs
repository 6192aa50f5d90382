//! The access review: who could act in a tenant, at a moment or in a period.

use maud::{Markup, html};
use tenure_domain::{BuiltIn, TenantRef, text};
use tenure_engine::Error;
use tenure_projections::{AccessFilter, AccessReview, ReviewedTenant};

use super::{grants, period};
use crate::fields::Fields;
use crate::ui::form::{self, Input};
use crate::ui::{parts, place};
use crate::visit::{Outcome, Visit};

pub async fn show(visit: Visit) -> Result<Outcome, Error> {
    visit.query.authority().require(BuiltIn::AuditRead)?;
    // A period that is typed while looking at a moment takes its place.
    if visit.params.has("at") && (visit.params.has("from") || visit.params.has("to")) {
        return Ok(Outcome::redirect(&visit.here_with("at", "")));
    }
    let own = visit.me.tenant.map(|id| place::typed_as(id, &visit.query.full_name(id)));
    let params = visit.params.with_default("tenant", own);
    let filter = params.given("tenant").map(|tenant| AccessFilter {
        tenant,
        permission: params.given("permission"),
        user: params.given("user"),
        from: params.moment("from"),
        to: params.last_moment("to"),
        at: visit.at(),
        limit: Some(2 * parts::ROWS),
        cursor: params.given("cursor"),
    });
    let [from, to] = period::inputs();
    let inputs = [
        Input::tenant("Tenant"),
        Input::text("permission", "Permission").optional(),
        Input::text("user", "Person (e-mail or id)").optional(),
        from,
        to,
    ];
    let (review, fault) = match &filter {
        Some(filter) => form::filtered(visit.query.access(filter).await, &inputs)?,
        None => (None, None),
    };
    let found = filter.as_ref().zip(review.as_ref());
    let body = html! {
        (form::filters(&spelled_out(&visit, &period::for_pickers(&params), review.as_ref()), &inputs, fault.as_ref(), "Review"))
        (period::quick(&visit, &params, Some("Now")))
        @if let Some((filter, review)) = found { (card(&visit, filter, review)) }
        @if filter.is_none() { .card { p.empty { "Name a tenant, by its full name or its id." } } }
    };
    let tools = html! { (parts::as_of(&visit)) @if let Some((filter, _)) = found { (export(filter)) } };
    let page = super::section(&visit, "Access review", body)
        .lead("Who could act in a tenant, as a member there or above it, or under support access.");
    Ok(page.tools(tools).refused(fault.as_ref()).into())
}

/// Links name a tenant by its id, and the form shows its name.
fn spelled_out(visit: &Visit, params: &Fields, review: Option<&AccessReview>) -> Fields {
    match visit.query.find_tenant(&TenantRef::from_text(&params.text("tenant"))) {
        // In the past, that name may have been another's.
        Ok(tenant)
            if review.is_none_or(|it| {
                it.tenant.full_name == visit.query.full_name(tenant.id) && it.tenant.since <= it.to
            }) =>
        {
            params.with("tenant", place::typed_as(tenant.id, &visit.query.full_name(tenant.id)))
        }
        _ => params.clone(),
    }
}

fn card(visit: &Visit, filter: &AccessFilter, review: &AccessReview) -> Markup {
    let ReviewedTenant { full_name, since, until, .. } = &review.tenant;
    let tenant = full_name.rsplit(text::NAME_SEPARATOR).next().unwrap_or_default();
    let people = grants::by_person(&review.items).iter().filter(|grants| grants[0].user.is_some()).count();
    let is_paged = review.next.is_some() || filter.cursor.is_some();
    html! {
        section.card {
            header {
                h2 {
                    @if let Some(name) = &filter.permission { "Who had " code { (name) } } @else { "Who could act" }
                    " in " (tenant) " " (period::phrase(review.from, review.to))
                }
                span.muted {
                    (parts::count(review.items.len(), "grant")) ", " (parts::count(people, "user"))
                    @if is_paged { " on this page. Other pages may have more of theirs." }
                }
            }
            @if *since > review.to { p.padded { (tenant) " has been here only since " (parts::time(*since)) "." } }
            @if let Some(end) = until.filter(|end| *end <= review.to) {
                p.padded {
                    (tenant) " was deleted" @if !visit.is_app_level() { " or left your reach" } " on " (parts::time(end))
                    ". Nothing after that is shown."
                }
            }
            @if review.items.is_empty() { p.empty { "No grant fits." } } @else { (grants::chart(visit, review)) }
            (parts::pager(visit, "cursor", review.next.as_deref()))
        }
    }
}

fn export(filter: &AccessFilter) -> Markup {
    let AccessFilter { tenant, permission, user, from, to, at, .. } = filter;
    let tenant = &Some(tenant.clone());
    let same = [
        ("tenant", tenant),
        ("permission", permission),
        ("user", user),
        ("from", from),
        ("to", to),
        ("at", at),
    ];
    super::export("/v1/access.csv", "access.csv", same)
}
