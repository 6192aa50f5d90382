//! What a caller sees of a span.

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{Code, EventType, Position, SupportEventType, TenantId};

use super::history::{Holder, HolderHistory};
use super::spans::{Question, Span};
use super::{Review, versions};
use crate::history::{Audience, Context};
use crate::viewer::MASK;
use crate::{AccessCause, AccessVia, AccessView, DeciderView, Result, ReviewedTenant, sql};

impl Review<'_> {
    pub(super) async fn show(
        &self,
        history: &HolderHistory,
        spans: &[(&Holder, Span)],
    ) -> Result<Vec<AccessView>> {
        let inside = || spans.iter().filter(|(_, span)| span.is_inside);
        let records = inside()
            .flat_map(|(_, span)| [span.decided, span.assigned, span.extended.unwrap_or(span.decided)])
            .collect();
        let context = self.reader.context(&self.question.viewer, records, BTreeSet::new()).await?;
        let links = inside().filter(|(holder, _)| holder.link.is_some()).map(|(holder, _)| holder.user);
        let reasons = self.support_reasons(links.collect()).await?;
        let show = |(holder, span): &(&Holder, Span)| {
            let grant = self.grant(history, holder, span);
            if span.is_inside {
                self.with_people(grant, history, holder, span, (&context, &reasons))
            } else {
                grant
            }
        };
        Ok(spans.iter().map(show).collect())
    }

    /// The tenant as the caller last knew it by the end of the period.
    pub(super) async fn subject(&self) -> Result<ReviewedTenant> {
        let Question { viewer, tenant, now, .. } = &self.question;
        let known: Vec<_> = tenant.iter().filter(|it| viewer.witnessed(it.row.data_key.ids())).collect();
        let (Some(first), Some(last)) = (known.first(), known.last()) else {
            return Err(Code::UnknownTenant.because("that tenant has never been within your reach").into());
        };
        let then = &known.iter().rfind(|it| it.since <= self.period.1.position).unwrap_or(first).row;
        let until =
            if last.until <= now.position { Some(self.reader.time_of(last.until).await?) } else { None };
        Ok(ReviewedTenant {
            id: then.id,
            full_name: then.full_name(viewer),
            since: self.reader.time_of(first.since).await?,
            until,
        })
    }

    /// All that shows of a grant from outside.
    fn grant(&self, history: &HolderHistory, holder: &Holder, span: &Span) -> AccessView {
        let viewer = &self.question.viewer;
        let source = holder.link.as_ref().map(|link| link.row.tenant).or(sql::tenant_of(holder.home));
        let tenant = self.question.tenant_at(span.seen);
        let path: Vec<TenantId> = tenant.iter().flat_map(|tenant| tenant.data_key.ids()).collect();
        let up_to = |id| path.iter().position(|found| *found == id).map_or(&[][..], |depth| &path[..=depth]);
        let source = source.filter(|id| span.is_inside || viewer.reach.is_in_line_with(viewer.state, *id));
        let full_name =
            source.zip(tenant).map(|(id, tenant)| viewer.full_name(tenant.path().take(up_to(id).len())));
        let catalog = versions::at(&history.catalogs, span.seen);
        let role = span.key.0.zip(catalog).and_then(|(id, catalog)| catalog.role(id)).map(|role| {
            let was_inside = role.owner.is_some_and(|owner| viewer.witnessed(up_to(owner).iter().copied()));
            if was_inside || viewer.shows_role(role) { role.name.to_string() } else { MASK.to_owned() }
        });
        let names = span.live.permissions.iter().filter_map(|id| self.permission_names.get(&id)).cloned();
        AccessView {
            tenant: source,
            tenant_full_name: full_name,
            role,
            permissions: names.collect::<BTreeSet<_>>().into_iter().collect(),
            since: span.start.time,
            until: span.end.map(|end| end.time).or(span.live.until),
            ended: span.end.is_some(),
            ..AccessView::default()
        }
    }

    fn with_people(
        &self,
        grant: AccessView,
        history: &HolderHistory,
        holder: &Holder,
        span: &Span,
        (context, reasons): (&Context, &HashMap<Position, String>),
    ) -> AccessView {
        let audience = Audience { viewer: self.question.viewer, is_requester: false };
        let decider = |record| {
            let decider = audience.decider(context.headers.get(&record)?, context)?;
            // A support link has a reason of its own.
            let of_link =
                holder.link.as_ref().filter(|link| link.since == record).and_then(|_| reasons.get(&record));
            Some(DeciderView { reason: of_link.cloned().or(decider.reason), ..decider })
        };
        let (decided, assigned) = (decider(span.decided), decider(span.assigned));
        let account = history.accounts.get(&holder.user).and_then(|account| versions::at(account, span.seen));
        // Support from outside shows by id alone, as its actor does.
        let is_named = span.live.via != AccessVia::Support
            || assigned.as_ref().is_some_and(|it| it.actor.tenant.is_some())
            || audience.viewer.is_app_level();
        let known = account.filter(|account| is_named && !audience.viewer.state.is_erased(account.uuid));
        let profile = known.map(|account| account.profile()).unwrap_or_default();
        let group = span.key.1.and_then(|id| versions::at(&history.catalogs, span.seen)?.group(id));
        AccessView {
            user: account.map(|account| account.uuid),
            email: profile.email.as_deref().map(str::to_owned),
            name: profile.name.as_deref().map(str::to_owned),
            erased: account.is_some_and(|account| audience.viewer.state.is_erased(account.uuid)),
            service: account.is_some_and(|account| account.service),
            via: span.live.via,
            group: group.map(|group| group.name.to_string()),
            cause: Some(span.cause),
            position: Some(span.decided),
            reason: decided.as_ref().and_then(|decider| decider.reason.clone()),
            granted_by: decided.map(|decider| decider.actor),
            assigned_by: assigned.filter(|_| span.cause != AccessCause::Assigned),
            extended_by: span.extended.and_then(decider),
            ..grant
        }
    }

    /// Those that the users gave for their links, by the position at which each began.
    async fn support_reasons(&self, users: BTreeSet<i64>) -> Result<HashMap<Position, String>> {
        if users.is_empty() {
            return Ok(HashMap::new());
        }
        let condition = format!(
            "scope IN ({}) AND {} IN ({}) AND kind = '{}'",
            sql::list(self.sources.iter().map(|id| id.0)),
            sql::unindexed("user_no"),
            sql::list(users),
            EventType::Support(SupportEventType::Started).name()
        );
        let mut events = self.reader.stored(&condition).await?;
        events.sort_by_key(|event| event.seq);
        let reason = |event: &crate::query::events::Stored| {
            let reason = event.description.fact.after.as_ref()?.values.get("reason")?.as_str()?;
            Some((event.position(), reason.to_owned()))
        };
        Ok(events.iter().filter_map(reason).collect())
    }
}
