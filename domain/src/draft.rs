//! Deciding a batch: each command against the state that the ones before it left.

use std::collections::HashSet;

use uuid::Uuid;

use crate::{
    Actor, Authority, Code, Command, Created, Event, Position, Principal, Refusal, Requester, RoleId,
    RoleRef, Scope, SecretId, State, Subject, TenantEvent, TenantId, TenantRef, Timestamp, User, UserId,
    UserRef, limits, rules, text,
};

/// Supplies what the rules cannot make without randomness.
pub trait Mint {
    fn id(&mut self) -> Uuid;
    /// A new key pair's id and public half. None if none could be made.
    fn signing_key(&mut self) -> Option<(SecretId, Vec<u8>)>;
}

/// What the rules must know of how the deployment is set up.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// Levels of tenants.
    pub max_depth: usize,
    /// Whether mail is sent, and so an address can be proved.
    pub mail: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self { max_depth: limits::DEPTH, mail: false }
    }
}

/// Commands that are accepted whole or not at all.
#[derive(Clone, Debug)]
pub struct Batch {
    pub requester: Requester,
    pub commands: Vec<Command>,
    pub reason: Option<String>,
    pub if_unchanged_since: Option<Position>,
    /// Whom the record names as its actor in place of the requester.
    pub on_behalf_of: Option<Principal>,
}

impl Batch {
    pub fn new(requester: Requester, commands: Vec<Command>) -> Self {
        Self { requester, commands, reason: None, if_unchanged_since: None, on_behalf_of: None }
    }

    /// For what anyone may have done who has proved to be this principal, whatever their permissions are.
    pub fn on_behalf_of(principal: Principal, command: impl Into<Command>) -> Self {
        Self { on_behalf_of: Some(principal), ..Self::new(Requester::System, vec![command.into()]) }
    }
}

/// An accepted batch. With no events, nothing is to be written.
pub struct Decision {
    pub actor: Actor,
    pub reason: Option<String>,
    pub time: Timestamp,
    pub events: Vec<Event>,
    /// For each event, the index of the command that made it.
    pub origins: Vec<usize>,
    /// One for each command.
    pub results: Vec<Option<Created>>,
    /// The state with the events folded in, and the record not yet [closed](State::close).
    pub state: State,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refused {
    /// The index of the command, unless the batch as a whole is at fault.
    pub command: Option<usize>,
    pub refusal: Refusal,
}

pub fn decide(
    state: &State,
    batch: &Batch,
    now: Timestamp,
    policy: Policy,
    mint: &mut dyn Mint,
) -> Result<Decision, Refused> {
    let whole = |refusal| Refused { command: None, refusal };
    let mut draft = Draft::new(state, batch.requester, now, policy, mint).map_err(whole)?;
    draft.actor = batch.on_behalf_of.map_or(draft.actor, Actor::from);
    let actor = draft.actor;
    let reason = check_batch(state, batch).map_err(whole)?;
    let (mut origins, mut results) = (Vec::new(), Vec::new());
    for (index, command) in batch.commands.iter().enumerate() {
        let refused = |refusal| Refused { command: Some(index), refusal };
        results.push(draft.run(command).map_err(refused)?);
        if let Some(since) = batch.if_unchanged_since {
            check_unchanged(state, since, &draft.events[origins.len()..]).map_err(refused)?;
        }
        origins.resize(draft.events.len(), index);
    }
    // Only now, so that someone who is moved from one tenant to another stays disabled.
    let mut leavers: Vec<_> = std::mem::take(&mut draft.removed).into_iter().collect();
    leavers.sort_unstable();
    leavers.into_iter().for_each(|user| rules::users::end_lapsed_disabling(&mut draft, user));
    origins.resize(draft.events.len(), batch.commands.len().saturating_sub(1));
    Ok(Decision {
        actor,
        reason,
        time: draft.time,
        events: draft.events,
        origins,
        results,
        state: draft.state,
    })
}

fn check_batch(state: &State, batch: &Batch) -> Result<Option<String>, Refusal> {
    if batch.commands.len() > limits::BATCH_COMMANDS {
        let detail = format!("a batch holds at most {} commands", limits::BATCH_COMMANDS);
        return Err(Code::TooManyCommands.because(detail));
    }
    if batch.if_unchanged_since > Some(state.position()) {
        return Err(Code::FuturePosition.because("`if_unchanged_since` is past the end of the log"));
    }
    let reason = batch.reason.as_deref().map(|reason| text::prose("the reason", reason)).transpose()?;
    Ok(reason.filter(|reason| !reason.is_empty()))
}

fn check_unchanged(state: &State, since: Position, events: &[Event]) -> Result<(), Refusal> {
    let edited_at = |event: &Event| {
        // Deleting a tenant deletes all that is below it.
        if let Event::Tenant(id, TenantEvent::Deleted) = event {
            return state.subtree(*id).filter_map(|(id, _)| state.edited_at(Subject::Tenant(id))).max();
        }
        state.edited_at(event.subject())
    };
    match events.iter().filter_map(edited_at).find(|at| *at > since) {
        None => Ok(()),
        Some(at) => Err(Code::ChangedSince
            .because(format!("this was changed at position {at}, after {since}; read it again first"))),
    }
}

/// A record in the making.
pub struct Draft<'a> {
    pub(crate) state: State,
    pub(crate) authority: Authority,
    pub(crate) requester: Requester,
    /// The clock, by which things expire.
    pub(crate) now: Timestamp,
    /// The record's time.
    pub(crate) time: Timestamp,
    pub(crate) policy: Policy,
    pub(crate) mint: &'a mut dyn Mint,
    /// Users whom this batch made. The rest of it reaches them, and knows whose address theirs is.
    pub(crate) created: HashSet<UserId>,
    /// Users whom this batch took out of a tenant. The rest of it still reaches them.
    pub(crate) removed: HashSet<UserId>,
    pub(crate) usage: rules::plan_limits::Counted,
    /// The record's. A support link that begins or ends within the batch changes the authority, and not this.
    actor: Actor,
    position: Position,
    events: Vec<Event>,
}

impl<'a> Draft<'a> {
    pub fn new(
        state: &State,
        requester: Requester,
        now: Timestamp,
        policy: Policy,
        mint: &'a mut dyn Mint,
    ) -> Result<Self, Refusal> {
        let authority = Authority::of(state, &requester, now)?;
        Ok(Self {
            actor: authority.actor,
            authority,
            requester,
            now,
            time: now.max(state.time()),
            policy: Policy { max_depth: policy.max_depth.min(limits::DEPTH), ..policy },
            mint,
            created: HashSet::new(),
            removed: HashSet::new(),
            usage: Default::default(),
            position: state.position().next(),
            events: Vec::new(),
            state: state.clone(),
        })
    }

    /// Decides one command. A refused one may have left events behind, so the draft is then good only for
    /// finding further faults.
    pub fn run(&mut self, command: &Command) -> Result<Option<Created>, Refusal> {
        // The commands before this one may have taken the requester's own authority away.
        if self.state.position() == self.position && matches!(self.requester, Requester::Member(_)) {
            self.authority = Authority::of(&self.state, &self.requester, self.now)?;
        }
        let (had_admin, events_before) = (self.state.has_admin(), self.events.len());
        let created = command.decide(self)?;
        if had_admin && !self.state.has_admin() {
            return Err(Code::LastAdmin.because(
                "this would leave no enabled app-level user with `tenure.all`; appoint another first",
            ));
        }
        if self.events.len() > events_before {
            rules::support::end_unfounded_links(self);
        }
        Ok(created)
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// Hands over the events so far, for a caller that only tries commands out.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    pub(crate) fn emit(&mut self, event: Event) {
        self.usage.note(&self.state, &event);
        self.state.evolve(&event, self.position, self.time, self.actor);
        self.events.push(event);
    }

    pub(crate) fn fresh_secret(&mut self) -> SecretId {
        SecretId(self.mint.id())
    }

    pub(crate) fn tenant(&self, named: &TenantRef) -> Result<TenantId, Refusal> {
        self.authority.tenant(&self.state, named)
    }

    /// A scope is always spelled out: a missing tenant never means app level.
    pub(crate) fn scope(&self, tenant: Option<&TenantRef>, app: bool) -> Result<Scope, Refusal> {
        match (tenant, app) {
            (Some(tenant), false) => self.tenant(tenant).map(Scope::Tenant),
            (None, true) => self.authority.require_app_level("act at app level").map(|()| Scope::App),
            _ => Err(Code::InvalidValue.because("give either `tenant` or `app: true`")),
        }
    }

    pub(crate) fn user(&self, named: &UserRef) -> Result<&User, Refusal> {
        let in_hand = |id| self.created.contains(id) || self.removed.contains(id);
        match named.find(&self.state) {
            Some(user) if user.exists() && in_hand(&user.id) => Ok(user),
            _ => self.authority.find_user(&self.state, named),
        }
    }

    /// A user who is about to be given something in the scope.
    pub(crate) fn grantee(&self, named: &UserRef, scope: Scope) -> Result<&User, Refusal> {
        let user = self.user(named)?;
        if named.is_address() && !self.created.contains(&user.id) {
            self.state.require_trusted_address(user, scope, self.now)?;
        }
        Ok(user)
    }

    pub(crate) fn is_self(&self, named: &UserRef) -> bool {
        self.authority.user().is_some_and(|own| named.find(&self.state).is_some_and(|user| user.id == own))
    }

    /// The ids of the application's roles with these names, sorted and each once.
    pub(crate) fn roles(&self, names: &[String]) -> Result<Vec<RoleId>, Refusal> {
        self.roles_in(Scope::App, &names.iter().cloned().map(RoleRef::Name).collect::<Vec<_>>())
    }

    /// The same for the roles that are meant in a scope.
    pub(crate) fn roles_in(&self, scope: Scope, named: &[RoleRef]) -> Result<Vec<RoleId>, Refusal> {
        let found =
            named.iter().map(|named| self.authority.role(&self.state, scope, named).map(|role| role.id));
        let mut ids = found.collect::<Result<Vec<_>, _>>()?;
        ids.sort();
        ids.dedup();
        if ids.len() > limits::ROLES {
            return Err(Code::TooManyRoles.because(format!("at most {} roles may be given", limits::ROLES)));
        }
        Ok(ids)
    }

    /// The ceiling over the roles that are in one list and not in the other.
    pub(crate) fn require_ceiling_over_change(&self, old: &[RoleId], new: &[RoleId]) -> Result<(), Refusal> {
        let changed: Vec<_> =
            old.iter().chain(new).filter(|id| old.contains(id) != new.contains(id)).copied().collect();
        self.authority.require_ceiling_over(self.state.catalog(), &changed)
    }
}
