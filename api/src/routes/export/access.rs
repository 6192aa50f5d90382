//! An access review as a file.

use axum::extract::State;
use axum::response::Response;
use tenure_domain::limits;
use tenure_engine::Query;
use tenure_projections::{AccessFilter, AccessView};
use utoipa_axum::routes;

use super::sheet::{self, cell};
use super::{File, Routes, export};
use crate::Api;
use crate::extract::{Member, Params};
use crate::problem::Reply;

type Column = (&'static str, fn(&AccessView) -> String);

const COLUMNS: [Column; 29] = [
    ("user", |it| cell(it.user)),
    ("email", |it| cell(&it.email)),
    ("name", |it| cell(&it.name)),
    ("service", |it| cell(it.service)),
    ("erased", |it| cell(it.erased)),
    ("tenant", |it| cell(it.tenant)),
    ("tenant_full_name", |it| cell(&it.tenant_full_name)),
    ("via", |it| cell(it.via)),
    ("role", |it| cell(&it.role)),
    ("group", |it| cell(&it.group)),
    ("permissions", |it| it.permissions.join(" ")),
    ("since", |it| cell(it.since)),
    ("until", |it| cell(it.until)),
    ("ended", |it| cell(it.ended)),
    ("cause", |it| cell(it.cause)),
    ("position", |it| cell(it.position)),
    ("granted_by_kind", |it| cell(it.granted_by.as_ref().map(|by| by.kind))),
    ("granted_by_user", |it| cell(it.granted_by.as_ref().map(|by| by.user))),
    ("granted_by_email", |it| cell(it.granted_by.as_ref().map(|by| &by.email))),
    ("reason", |it| cell(&it.reason)),
    ("assigned_by_kind", |it| cell(it.assigned_by.as_ref().map(|by| by.actor.kind))),
    ("assigned_by_user", |it| cell(it.assigned_by.as_ref().map(|by| by.actor.user))),
    ("assigned_by_email", |it| cell(it.assigned_by.as_ref().map(|by| &by.actor.email))),
    ("assigned_by_reason", |it| cell(it.assigned_by.as_ref().map(|by| &by.reason))),
    ("extended_by_kind", |it| cell(it.extended_by.as_ref().map(|by| by.actor.kind))),
    ("extended_by_user", |it| cell(it.extended_by.as_ref().map(|by| by.actor.user))),
    ("extended_by_email", |it| cell(it.extended_by.as_ref().map(|by| &by.actor.email))),
    ("extended_by_reason", |it| cell(it.extended_by.as_ref().map(|by| &by.reason))),
    ("last_sign_in", |it| cell(it.last_sign_in)),
];

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(export_access_as_csv))
}

/// A whole access review, as CSV that is safe to open in a spreadsheet. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/access.csv", tag = "history", params(AccessFilter),
    responses((status = 200, description = "One grant to a row.", content_type = "text/csv")))]
async fn export_access_as_csv(
    State(api): State<Api>,
    Member(requester): Member,
    Params(mut filter): Params<AccessFilter>,
) -> Reply<Response> {
    let heading = sheet::heading(&COLUMNS.map(|(name, _)| name));
    filter.limit.get_or_insert(limits::PAGE);
    let file = File { name: "access.csv", content_type: sheet::MEDIA_TYPE, heading };
    export(api, requester, file, move |query: Query, cursor| {
        let filter = AccessFilter { cursor: cursor.or(filter.cursor.take()), ..filter.clone() };
        async move {
            let page = query.access(&filter).await?;
            let rows = page.items.iter().map(|item| COLUMNS.map(|(_, cell)| cell(item)));
            Ok((sheet::rows(rows)?, page.next))
        }
    })
    .await
}
