//! The access review: who could act in a tenant, by which grant, from when to when, and who decided it.
//!
//! It goes through the members of the tenant and of each tenant that was above it, a few at a time, so its cost and
//! its memory do not grow with the rest of the directory.

mod history;
mod show;
mod spans;
mod versions;

use std::collections::HashMap;

use history::{Holder, HolderHistory, LinkRow};
use serde::{Deserialize, Serialize};
use spans::Question;
use tenure_domain::{Code, PermissionId, TenantId, TenantRef, Timestamp, UserRef, text};
use versions::Version;

use super::paging::{Cursor, Route};
use super::{Point, Reader, check_text, page_limit};
use crate::columns::columns;
use crate::{AccessFilter, AccessReview, AccessView, Result, Viewer, sql};

const HOLDERS_AT_ONCE: usize = 250;

columns! {
    struct NameRow {
        id: PermissionId,
        name: String,
    }
}

/// How far a review has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Place {
    /// Which of the tenants' members are being gone through. One past the last stands for the support links.
    stage: usize,
    /// Where in the stage the next holder comes. Outside the caller's reach it counts them, and so names nobody.
    from: u32,
    /// How many of that holder's items have been given.
    given: usize,
}

struct Review<'a> {
    reader: &'a Reader,
    question: Question<'a>,
    period: (Point, Point),
    /// The tenant, and all that were above it in the period.
    sources: Vec<TenantId>,
    /// The number of the one user who is asked about.
    user: Option<i64>,
    permission_names: HashMap<PermissionId, String>,
}

impl Reader {
    /// Every page is as of the time of the first.
    pub async fn access(&self, viewer: &Viewer<'_>, filter: &AccessFilter) -> Result<AccessReview> {
        check_text(&filter.permission)?;
        self.check_current(viewer).await?;
        let limit = page_limit(filter.limit)?;
        let (now, mut place) = match Cursor::read_whole::<(Timestamp, Place)>(
            filter.cursor.as_deref(),
            viewer,
            Route::Access,
        )? {
            Some((position, (time, place))) => (Point { time, position }, place),
            None => (Point::now(viewer), Place::default()),
        };
        let review = Review::new(self, *viewer, filter, now).await?;
        let mut items = Vec::new();
        while items.len() <= limit && place.stage <= review.sources.len() {
            let wanted = limit + 1 - items.len();
            place = review.gather(place, wanted, &mut items).await?;
        }
        let next = items
            .get(limit)
            .map(|(place, _)| Cursor::write_whole(Route::Access, now.position, &(now.time, place)));
        let items = items.into_iter().take(limit).map(|(_, item)| item).collect();
        Ok(AccessReview {
            tenant: review.subject().await?,
            from: review.period.0.time,
            to: review.period.1.time,
            items,
            next,
        })
    }
}

impl<'a> Review<'a> {
    async fn new(reader: &'a Reader, viewer: Viewer<'a>, filter: &AccessFilter, now: Point) -> Result<Self> {
        let (from, to) = match (filter.at.as_deref(), [filter.from.as_deref(), filter.to.as_deref()]) {
            (at, [None, None]) => reader.point_at(at, now).await.map(|at| (at, at))?,
            (None, ends) => reader.period(ends, |start| start, now).await?,
            _ => return Err(Code::InvalidValue.because("give either `at`, or `from` and `to`").into()),
        };
        let (id, _) =
            reader.known_tenant(&viewer, &TenantRef::from_text(&filter.tenant), to.position).await?;
        let user = match &filter.user {
            Some(named) => Some(reader.known_user(&viewer, &UserRef(named.clone())).await?.number.into()),
            None => None,
        };
        let names: Vec<NameRow> = reader.select("read_permissions ORDER BY since", &[]).await?;
        let permission = filter.permission.as_deref().map(|asked| {
            let ids: Vec<_> = names
                .iter()
                .filter(|row| text::fold(&row.name) == text::fold(asked.trim()))
                .map(|row| row.id)
                .collect();
            let unknown = || {
                Code::UnknownPermission
                    .because(format!("there has never been a permission {}", text::quote(asked)))
            };
            Some(ids).filter(|ids| !ids.is_empty()).ok_or_else(unknown)
        });
        let tenant = reader.versions("read_tenants", &format!("id = {id}"), now.position).await?;
        let question = Question { viewer, tenant, permission: permission.transpose()?, now };
        let mut sources = Vec::new();
        let then =
            question.tenant.iter().rev().filter(|it| it.since <= to.position && it.until > from.position);
        for id in then
            .filter(|it| viewer.witnessed(it.row.data_key.ids()))
            .flat_map(|it| it.row.data_key.ids().rev())
        {
            sources.extend(Some(id).filter(|id| !sources.contains(id)));
        }
        let permission_names = names.into_iter().map(|row| (row.id, row.name)).collect();
        Ok(Self { reader, question, period: (from, to), sources, user, permission_names })
    }

    /// Adds up to `wanted` items of the next few holders, each with its own place, and gives the place after those holders.
    async fn gather(
        &self,
        place: Place,
        wanted: usize,
        items: &mut Vec<(Place, AccessView)>,
    ) -> Result<Place> {
        let size = if self.question.permission.is_some() {
            HOLDERS_AT_ONCE
        } else {
            wanted.clamp(16, HOLDERS_AT_ONCE)
        };
        let (marks, holders): (Vec<_>, Vec<_>) = self.holders(place, size).await?.into_iter().unzip();
        let next = match marks.get(size - 1) {
            Some(last) => Place { from: last.saturating_add(1), given: 0, ..place },
            None => Place { stage: place.stage + 1, ..Place::default() },
        };
        if holders.is_empty() {
            return Ok(next);
        }
        let also: Vec<_> = self.question.tenant.iter().flat_map(Version::bounds).collect();
        let history = HolderHistory::load(self.reader, &holders, &also, self.question.now.position).await?;
        let ((first, last), mut found, mut places) = (self.period, Vec::new(), Vec::new());
        for (from, holder) in marks.into_iter().zip(&holders) {
            let mut spans = self.question.spans(&history, holder)?;
            spans.retain(|span| span.start <= last && span.end.is_none_or(|end| end > first));
            // A filter must not tell whose a grant from outside is.
            spans.retain(|span| span.is_inside || self.user.is_none());
            let skipped = if from == place.from { place.given } else { 0 };
            for (given, span) in spans.into_iter().enumerate().skip(skipped).take(wanted - found.len()) {
                places.push(Place { from, given, ..place });
                found.push((holder, span));
            }
            if found.len() == wanted {
                break;
            }
            tokio::task::consume_budget().await;
        }
        items.extend(places.into_iter().zip(self.show(&history, &found).await?));
        Ok(next)
    }

    /// The next holders of a stage, each with its place in that.
    async fn holders(&self, Place { stage, from, .. }: Place, size: usize) -> Result<Vec<(u32, Holder)>> {
        let (first, last) = self.period;
        let lasts = format!("since <= {} AND until > {}", last.position, first.position);
        let only = |column| self.user.map(|number| format!("AND {column} = {number}")).unwrap_or_default();
        let counted = (from..=u32::MAX).take(size);
        let Some(&source) = self.sources.get(stage) else {
            let tenants = sql::list(self.sources.iter().map(|id| id.0));
            let wanted = format!(
                "id IN (SELECT id FROM read_support_links WHERE tenant IN ({tenants}) AND {lasts} {} \
                 ORDER BY id LIMIT {size} OFFSET {from})",
                only("user_no")
            );
            let links = self.reader.versions::<LinkRow>("read_support_links", &wanted, last.position).await?;
            let holder = |link: Version<LinkRow>| Holder {
                user: link.row.user_no,
                home: link.row.home,
                link: Some(link),
            };
            return Ok(counted.zip(links.into_iter().map(holder)).collect());
        };
        let is_covered = self.question.viewer.covers_tenant(source);
        let (least, offset) = if is_covered { (from, 0) } else { (0, from) };
        let query = format!(
            "SELECT DISTINCT id FROM read_memberships WHERE tenant = {source} AND id >= {least} AND {lasts} {} \
             ORDER BY id LIMIT {size} OFFSET {offset}",
            only("id")
        );
        let holder = |(count, row): (u32, &tenure_store::Row)| {
            let user: u32 = sql::number(row, 0)?;
            Ok((
                if is_covered { user } else { count },
                Holder { user: user.into(), home: source.0.into(), link: None },
            ))
        };
        counted.zip(&self.reader.fetch(&query, &[]).await?).map(holder).collect()
    }
}
