//! The sign-in trail, and what it adds to an access review.

use std::collections::HashMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tenure_domain::{BuiltIn, Code, Reach, TenantId, TenantRef, Timestamp, UserId, UserRef};
use tenure_projections::{AccessFilter, AccessReview, Page, page_limit};
use tenure_store::{SignInRow, SignInSearch};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::Query;
use crate::Error;
use crate::node::{Details, SignInMethod, SignInOutcome};

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct SignInFilter {
    /// A user's id or address.
    pub user: Option<String>,
    /// A tenant's id or full name: what an auditor of that tenant would see.
    pub under: Option<String>,
    #[param(inline)]
    pub outcome: Option<SignInOutcome>,
    /// A position, an RFC 3339 time or a day: those at or after it.
    pub from: Option<String>,
    /// The same: those at or before it.
    pub to: Option<String>,
    /// Items on a page: 100 by default.
    #[param(minimum = 1, maximum = 1000)]
    pub limit: Option<usize>,
    /// The `next` of the page before, with the same filters.
    pub cursor: Option<String>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SignInView {
    pub time: Timestamp,
    /// Null if the e-mail address that was typed is nobody's.
    pub user: Option<UserId>,
    /// The user's at the time.
    pub email: Option<String>,
    pub outcome: SignInOutcome,
    pub method: SignInMethod,
    /// Where a sign-in or a switch led. Null at app level, and for the other outcomes.
    pub tenant: Option<TenantId>,
    /// The IP address.
    #[schema(value_type = Option<String>)]
    pub client: Option<IpAddr>,
    /// The `User-Agent`.
    pub agent: String,
}

impl Query {
    /// Newest first.
    pub async fn sign_ins(&self, filter: &SignInFilter) -> Result<Page<SignInView>, Error> {
        self.authority.require(BuiltIn::AuditRead)?;
        let (reader, viewer, limit) = (self.reader().await?, self.viewer(), page_limit(filter.limit)?);
        let user = match &filter.user {
            Some(named) => Some(reader.known_user(&viewer, &UserRef(named.clone())).await?.id),
            None => None,
        };
        let under = match filter.under.as_deref().map(TenantRef::from_text) {
            Some(named) => Some(reader.known_tenant(&viewer, &named, self.position()).await?.0),
            None => None,
        };
        let (from, to) = reader.times(&viewer, filter.from.as_deref(), filter.to.as_deref()).await?;
        let last = filter.to.as_ref().map_or(Uuid::max(), |_| SignInRow::first_id_at(Timestamp(to.0 + 1)));
        let invalid =
            |_| Code::InvalidCursor.because("this cursor is not from this list; start again without it");
        let cursor = filter.cursor.as_deref().map(Uuid::try_parse).transpose().map_err(invalid)?;
        let mut search = SignInSearch {
            ids: SignInRow::first_id_at(from.max(self.node.sign_ins_kept_since()))
                ..cursor.unwrap_or(last).min(last),
            user,
            place: None,
            outcome: filter.outcome.map(SignInOutcome::as_str),
            limit: limit + 1,
        };
        let places = self.places(under.or(viewer.reach.root()).filter(|_| user.is_none())).await?;
        self.node.flush_sign_ins().await?;
        let mut items = Vec::new();
        while items.len() <= limit {
            let rows = self.newest(&mut search, places.as_deref()).await?;
            items.extend(rows.iter().filter_map(|row| Some((row.id, self.show_sign_in(row, under)?))));
            let Some(oldest) = rows.get(limit) else { break };
            search.ids.end = oldest.id;
        }
        let next = items.get(limit).and(items.get(limit - 1)).map(|(id, _)| id.simple().to_string());
        Ok(Page { items: items.into_iter().take(limit).map(|(_, item)| item).collect(), next })
    }

    /// Who could act in a tenant, each with their last sign-in.
    pub async fn access(&self, filter: &AccessFilter) -> Result<AccessReview, Error> {
        self.authority.require(BuiltIn::AuditRead)?;
        let review = self.reader().await?.access(&self.viewer(), filter).await;
        let mut review = review.map_err(|error| self.node.projection.note_failure(error))?;
        let mut users: Vec<_> = review.items.iter().filter_map(|item| item.user).collect();
        users.dedup();
        let places = self.places(self.authority.reach.root()).await?;
        self.node.flush_sign_ins().await?;
        let (mut last, kept_since) = (HashMap::<UserId, Timestamp>::new(), self.node.sign_ins_kept_since());
        let outcomes = [SignInOutcome::SignedIn, SignInOutcome::Switched].map(SignInOutcome::as_str);
        for (user, time) in self.node.vault().last_sign_ins(&users, outcomes, places.as_deref()).await? {
            last.entry(user).and_modify(|found| *found = time.max(*found)).or_insert(time);
        }
        for item in &mut review.items {
            item.last_sign_in =
                item.user.and_then(|user| last.get(&user)).copied().filter(|time| *time >= kept_since);
        }
        Ok(review)
    }

    /// The places under which all that a subtree may see is filed.
    async fn places(&self, root: Option<TenantId>) -> Result<Option<Vec<TenantId>>, Error> {
        let Some(root) = root else { return Ok(None) };
        Ok(Some(self.reader().await?.entrances(&self.viewer(), root).await?))
    }

    /// The newest rows of all the places together, up to the search's limit.
    async fn newest(
        &self,
        search: &mut SignInSearch<'_>,
        places: Option<&[TenantId]>,
    ) -> Result<Vec<SignInRow>, Error> {
        let mut rows = Vec::new();
        for place in places.map_or(vec![None], |places| places.iter().copied().map(Some).collect()) {
            search.place = place;
            rows.extend(self.node.vault().sign_ins(search).await?);
            rows.sort_by_key(|row| std::cmp::Reverse(row.id));
            rows.dedup_by_key(|row| row.id);
            rows.truncate(search.limit);
        }
        Ok(rows)
    }

    /// None for a row that the caller may not see, or that a newer release wrote in a form of its own.
    fn show_sign_in(&self, row: &SignInRow, under: Option<TenantId>) -> Option<SignInView> {
        let Details { method, email, tenant, within, client, agent } =
            serde_json::from_str(&row.body).ok()?;
        let (state, user) = (self.state(), Some(row.user).filter(|id| !id.0.is_nil()));
        let mut reaches = under.map(Reach::Subtree).into_iter().chain([self.authority.reach]);
        let is_shown =
            reaches.all(|reach| reach.witnessed(state, within.iter().copied())) && !state.is_erased(row.user);
        let outcome = SignInOutcome::EVERY.into_iter().find(|known| known.as_str() == row.outcome)?;
        let email = email.as_deref().map(str::to_owned);
        is_shown.then(|| SignInView { time: row.time(), user, email, outcome, method, tenant, client, agent })
    }
}
