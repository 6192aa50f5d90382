//! The net change between two moments.

use std::collections::{BTreeMap, BTreeSet};

use maud::html;
use tenure_domain::{TenantId, Timestamp};
use tenure_engine::Error;
use tenure_projections::{Diff, DiffFilter, EventFilter, Order};

use super::period;
use crate::ui::effect::{Drawing, Tense};
use crate::ui::form::{self, Input};
use crate::ui::frame::Page;
use crate::ui::parts;
use crate::visit::Visit;

pub async fn show(visit: Visit) -> Result<Page, Error> {
    let to = visit.params.last_moment("to").or_else(|| visit.at());
    let end = to.as_ref().map_or(Ok(visit.began), |to| to.parse::<Timestamp>());
    let start = end.map_or(Timestamp(0), |end| end.min(visit.began));
    let params = visit.params.with_default("from", Some(period::thirty_days_before(start)));
    let filter = DiffFilter {
        from: params.moment_before("from").unwrap_or_default(),
        to,
        tenant: params.given("tenant"),
        limit: Some(parts::ROWS),
        cursor: params.given("cursor"),
    };
    let [from, to] = period::inputs();
    let inputs = [Input::tenant("Tenant (optional)").optional(), from, to];
    let (diff, fault) = form::filtered(visit.query.diff(&filter).await, &inputs)?;
    let gone = match &diff {
        Some(diff) => names_of_gone(&visit, diff).await?,
        None => BTreeMap::new(),
    };
    let body = html! {
        (form::filters(&period::for_pickers(&params), &inputs, fault.as_ref(), "Compare"))
        (period::quick(&visit, &params, None))
        @if let Some(diff) = &diff {
            p.intro { "The net change " (period::phrase(Timestamp(diff.from.0 + 1).min(diff.to), diff.to)) "." }
            (Drawing { visit: &visit, tense: Tense::Past, gone }.cards(&diff.keys, &diff.members))
            .loose { (parts::pager(&visit, "cursor", diff.next.as_deref())) }
        }
    };
    Ok(super::section(&visit, "Net change", body)
        .lead("What differs between two moments. Access that came and went between them is in the access review.")
        .refused(fault.as_ref()))
}

/// The last known names of those tenants on the page that have been deleted or moved away.
async fn names_of_gone(visit: &Visit, diff: &Diff) -> Result<BTreeMap<TenantId, String>, Error> {
    let last = |full_name: &str| full_name.rsplit('|').next().unwrap_or_default().trim().to_owned();
    let mut names: BTreeMap<_, _> =
        diff.keys.items.iter().map(|key| (key.tenant, last(&key.full_name))).collect();
    let mut unnamed: BTreeSet<_> = diff.members.items.iter().flat_map(Drawing::tenants_named).collect();
    unnamed.retain(|id| !names.contains_key(id) && visit.query.find_tenant(&(*id).into()).is_err());
    for id in unnamed.into_iter().take(parts::ROWS) {
        let (tenant, order) = (Some(id.to_string()), Some(Order::Newest));
        let filter = EventFilter { tenant, order, limit: Some(parts::ROWS), ..EventFilter::default() };
        let (events, _) = form::filtered(visit.query.events(&filter).await, &[])?;
        let own = events.iter().flat_map(|page| &page.items).filter(|event| event.tenant == Some(id));
        let mut sides = own.flat_map(|event| [&event.after, &event.before]).flatten();
        names.extend(sides.find_map(|side| side.get("full_name")?.as_str()).map(|name| (id, last(name))));
    }
    Ok(names)
}
