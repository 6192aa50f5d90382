//! One record, described. Some of what is said of an event depends on the others in its record.

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{
    Actor, Event, EventType, MemberEvent, Record, Scope, State, TenantEventType, TenantId, User, UserEvent,
    UserId,
};

use super::record::Authorship;
use super::{Description, RecordHeader, Witnesses};

pub struct DescribedRecord {
    pub header: RecordHeader,
    pub events: Vec<DescribedEvent>,
    /// The accounts that had never had a membership before this record, and have these now.
    pub arrivals: Vec<(UserId, Homes)>,
}

pub struct DescribedEvent {
    pub description: Description,
    /// Only for an event about an account. With no homes, it belongs to the first that the account will have.
    pub homes: Option<Homes>,
}

/// The scopes in which something happened to an account.
pub type Homes = BTreeSet<Scope>;

/// Describes a record while it is folded.
pub struct Describer<'a> {
    record: &'a Record,
    authorship: Authorship,
    events: Vec<DescribedEvent>,
    users_before: usize,
    /// The scopes that each user has left in this record.
    left: HashMap<UserId, Homes>,
    arrived: BTreeSet<UserId>,
}

fn homes_of(state: &State, user: UserId) -> impl Iterator<Item = Scope> {
    state.any_user(user).into_iter().flat_map(|user| &user.memberships).map(|held| held.scope)
}

pub fn tenants(homes: &Homes) -> impl Iterator<Item = TenantId> {
    homes.iter().filter_map(|scope| scope.tenant())
}

impl<'a> Describer<'a> {
    pub fn new(before: &State, record: &'a Record) -> Self {
        Self {
            record,
            authorship: Authorship::of(before, record),
            events: Vec::with_capacity(record.events.len()),
            users_before: before.all_users().len(),
            left: HashMap::new(),
            arrived: BTreeSet::new(),
        }
    }

    /// Folds the record's next event into the state.
    pub fn evolve(&mut self, state: &mut State, event: &Event) {
        let (mut homes, mut witnesses) = (None, Witnesses::default());
        if let Event::User(user, _) = event {
            let found = self.homes(state, *user, event);
            (witnesses, homes) = (Witnesses::of(state, tenants(&found)), Some(found));
        } else if let Event::Member(user, scope, MemberEvent::Removed) = event {
            self.left.entry(*user).or_default().insert(*scope);
        } else if let Event::Member(id, _, MemberEvent::Set { .. }) = event
            && let Some(user) = state.any_user(*id)
            && !user.has_ever_joined()
            && user.number as usize <= self.users_before
        {
            self.arrived.insert(*id);
        }
        let mut description = Description::evolve(state, event, self.record);
        if homes.is_some() {
            description.witnesses = witnesses;
        }
        self.events.push(DescribedEvent { description, homes });
    }

    /// Where an event about an account happens. Nowhere yet, if the account has never joined anything.
    fn homes(&self, state: &State, user: UserId, event: &Event) -> Homes {
        if let Some(only) = only_home(state, self.record, event) {
            return [only].into();
        }
        let mut homes: Homes = homes_of(state, user).collect();
        // A deletion comes after the removals that it causes.
        homes.extend(self.left.get(&user).filter(|_| event.impact().grants).into_iter().flatten());
        if homes.is_empty() && state.any_user(user).is_some_and(User::has_ever_joined) {
            // What happens between two employers is the business of neither, unless it is their doing.
            let acting_in = self.authorship.author_at(self.events.len() as u32).acting_in();
            homes.insert(acting_in.map_or(Scope::App, Scope::Tenant));
        }
        homes
    }

    pub fn finish(mut self, after: &State) -> DescribedRecord {
        for (index, DescribedEvent { description, homes }) in (0..).zip(&mut self.events) {
            let homes = homes.as_mut().filter(|homes| homes.is_empty());
            let (Some(homes), Some(user)) = (homes, description.fact.user) else { continue };
            homes.extend(homes_of(after, user));
            if homes.is_empty() {
                homes.extend(self.authorship.author_at(index).acting_in().map(Scope::Tenant));
            }
            description.witnesses = Witnesses::of(after, tenants(homes));
        }
        let Record { position, time, ref reason, .. } = *self.record;
        let touched = if reason.is_some() { self.touched(after) } else { BTreeSet::new() };
        let arrivals = self.arrived.iter().map(|user| (*user, homes_of(after, *user).collect::<Homes>()));
        DescribedRecord {
            header: RecordHeader {
                position,
                time,
                authorship: self.authorship,
                reason: reason.clone(),
                touched,
            },
            arrivals: arrivals.filter(|(_, homes)| !homes.is_empty()).collect(),
            events: self.events,
        }
    }

    fn touched(&self, after: &State) -> BTreeSet<Witnesses> {
        let mut touched = BTreeSet::new();
        for DescribedEvent { description, homes } in &self.events {
            touched.insert(description.witnesses.clone());
            // What is said of an account that several tenants share may be about any of them.
            touched.extend(homes.iter().flatten().map(|home| Witnesses::of(after, home.tenant())));
            if description.event_type == EventType::Tenant(TenantEventType::Moved) {
                let ends = description.fact.before.iter().chain(&description.fact.after);
                touched.extend(ends.map(|side| side.above().iter().map(|(id, _)| *id).collect()));
            }
        }
        touched
    }
}

/// The one place of an event that would tell each of an account's tenants about the others.
fn only_home(state: &State, record: &Record, event: &Event) -> Option<Scope> {
    let Event::User(id, event) = event else { return None };
    if let (UserEvent::SessionEnded { .. }, Actor::Member { user, scope, .. }) = (event, record.actor) {
        return (user == *id).then_some(scope);
    }
    // A provider's name is often its customer's.
    let is_about_identity =
        matches!(event, UserEvent::IdentityLinked { .. } | UserEvent::IdentityUnlinked { .. });
    let shared = state.user(*id).filter(|user| is_about_identity && user.memberships.len() > 1)?;
    Some(state.wholly_within(shared).next().map_or(Scope::App, Scope::Tenant))
}
