//! What a caller sees of who acted, and of who decided.

use std::collections::HashMap;

use tenure_domain::{Position, Profile, UserId};

use super::{Audience, Author, Origin, RecordHeader};
use crate::{ActorKind, ActorVia, ActorView, DeciderView};

/// The records and people that some events speak of.
#[derive(Default)]
pub struct Context {
    pub headers: HashMap<Position, RecordHeader>,
    /// Each user's profiles with the positions at which they began, oldest first.
    pub profiles: HashMap<UserId, Vec<(Position, Profile)>>,
}

impl Context {
    /// A user's profile at the end of a record.
    fn profile(&self, id: UserId, at: Position) -> Option<&Profile> {
        let versions = self.profiles.get(&id)?.iter();
        versions.take_while(|(since, _)| *since <= at).last().map(|(_, profile)| profile)
    }
}

impl ActorView {
    fn nameless(kind: ActorKind) -> Self {
        Self {
            kind,
            user: None,
            email: None,
            name: None,
            tenant: None,
            via: None,
            api_key: None,
            support_tenant: None,
        }
    }
}

impl Audience<'_> {
    pub(super) fn profile<'c>(&self, context: &'c Context, id: UserId, at: Position) -> Option<&'c Profile> {
        context.profile(id, at).filter(|_| !self.viewer.state.is_erased(id))
    }

    pub(super) fn actor(&self, header: &RecordHeader, author: Author, context: &Context) -> ActorView {
        let (user, scope, key, support) = match author {
            Author::Operator => return ActorView::nameless(ActorKind::Operator),
            Author::System => return ActorView::nameless(ActorKind::System),
            Author::Public => return ActorView::nameless(ActorKind::Public),
            Author::Member { user, scope, key, support } => (user, scope, key, support),
        };
        let (kind, via) = match (support, key) {
            (Some(_), _) => (ActorKind::Support, ActorVia::Support),
            (None, Some(_)) => (ActorKind::Member, ActorVia::ApiKey),
            (None, None) => (ActorKind::Member, ActorVia::Session),
        };
        if !self.is_requester && !header.authorship.home.include(&self.viewer) {
            let support_tenant = support.filter(|tenant| self.viewer.covers_tenant(*tenant));
            return if support.is_some() {
                ActorView { user: Some(user), via: Some(via), support_tenant, ..ActorView::nameless(kind) }
            } else {
                ActorView::nameless(ActorKind::Outside)
            };
        }
        let person = self.person(user, header.position, context);
        ActorView {
            kind,
            via: Some(via),
            tenant: scope.tenant(),
            api_key: key,
            support_tenant: support,
            ..person
        }
    }

    fn person(&self, user: UserId, at: Position, context: &Context) -> ActorView {
        let profile = self.profile(context, user, at);
        ActorView {
            user: Some(user),
            email: profile.and_then(|it| it.email.as_deref()).map(str::to_owned),
            name: profile.and_then(|it| it.name.as_deref()).map(str::to_owned),
            ..ActorView::nameless(ActorKind::Member)
        }
    }

    /// Who decided what a record did, and why: its actor, unless it has another origin.
    pub fn decider(&self, header: &RecordHeader, context: &Context) -> Option<DeciderView> {
        let header = match header.authorship.origin {
            Some(Origin::Person(user)) => {
                return Some(DeciderView {
                    actor: self.person(user, header.position, context),
                    reason: None,
                });
            }
            Some(Origin::Invitation(made)) => context.headers.get(&made)?,
            None => header,
        };
        let actor = self.actor(header, header.authorship.overall(), context);
        Some(DeciderView { actor, reason: header.reason_for(&self.viewer) })
    }
}
