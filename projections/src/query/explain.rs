//! Why a user may or may not do something, and which events made it so.

use tenure_domain::ends::has_passed;
use tenure_domain::{
    BuiltIn, Code, Ends, Grant, MemberEventType, Obstacle, Permission, Role, Scope, Source, Standing,
    Timestamp, UserRef,
};

use super::causes::{Causes, changes_role};
use super::members::{MembershipRow, UserRow};
use super::moment::{Moment, TenantRow};
use super::{Reader, check_text};
use crate::history::Side;
use crate::{EventView, ExplainQuery, Explanation, Result, Step, Viewer};

impl Reader {
    /// The answer is yes if a membership within reach, at or above the tenant, has the permission; with no
    /// tenant, if the app-level one has. Maintenance is left aside.
    pub async fn explain(&self, viewer: &Viewer<'_>, query: &ExplainQuery) -> Result<Explanation> {
        check_text([&query.user, &query.permission].into_iter().chain(&query.tenant))?;
        let moment = self.moment(viewer, query.at.as_deref(), None).await?;
        let user = moment.user(&UserRef(query.user.clone())).await?;
        let tenant = moment.tenant_filter(query.tenant.as_deref()).await?;
        if tenant.is_none() && !viewer.is_app_level() {
            return Err(Code::AppLevelOnly
                .because("only an app-level member may ask without a `tenant`")
                .into());
        }
        let own = moment.catalog.own_form(query.permission.trim());
        let permission = match moment.permission(&query.permission) {
            Err(_) if own.is_some() => None,
            found => Some(found?),
        };
        let name = permission.map_or(query.permission.trim(), |permission| &permission.name);
        Case { moment: &moment, user: &user, tenant: tenant.as_ref(), name, permission, own }.explain().await
    }
}

struct Case<'a> {
    moment: &'a Moment<'a>,
    user: &'a UserRow,
    tenant: Option<&'a TenantRow>,
    name: &'a str,
    /// None if only its `:own` form is defined.
    permission: Option<&'a Permission>,
    own: Option<&'a Permission>,
}

fn step(sentence: String, membership: &MembershipRow, event: Option<EventView>) -> Step {
    let scope = membership.scope();
    Step {
        sentence,
        membership: Some(scope.to_string()),
        role: None,
        group: None,
        until: None,
        tenant: scope.tenant(),
        event,
    }
}

fn about(role: &Role, step: Step) -> Step {
    Step { role: Some(role.name.to_string()), ..step }
}

impl Case<'_> {
    async fn explain(&self) -> Result<Explanation> {
        let applies = |membership: &&MembershipRow| match (&membership.tenant, self.tenant) {
            (Some(own), Some(asked)) => own.data_key.covers(&asked.data_key),
            (own, asked) => own.is_none() && asked.is_none(),
        };
        let memberships: Vec<_> = self.user.memberships.iter().filter(applies).collect();
        let mut because = Vec::new();
        for &membership in &memberships {
            let grants = membership.standing(self.user).grants(self.moment.time);
            let granting: Vec<_> =
                grants.into_iter().flatten().filter(|grant| self.gives(membership, grant.role)).collect();
            for grant in granting {
                because.extend(self.chain(membership, grant).await?);
            }
        }
        if !because.is_empty() {
            return Ok(Explanation { allowed: true, because });
        }

        let bare = |sentence, event| Step {
            sentence,
            membership: None,
            role: None,
            group: None,
            until: None,
            tenant: None,
            event,
        };
        if self.user.disabled {
            let event = self.causes().disabling().await?;
            because.push(bare(format!("{} is disabled.", self.who()), event));
        }
        if memberships.is_empty() {
            let place = self
                .tenant
                .map_or("at app level".to_owned(), |tenant| format!("in or above {}", self.place(tenant)));
            let seen = if self.moment.viewer.is_app_level() { "" } else { " that is within your reach" };
            because.push(bare(
                format!("{} has no membership {place}{seen}.", self.who()),
                self.causes().departure(self.tenant).await?,
            ));
        }
        for membership in memberships {
            because.extend(self.obstacles(membership).await?);
        }
        Ok(Explanation { allowed: false, because })
    }

    /// Whether the role has the permission, though the plan may not let it give that.
    fn names(&self, role: &Role) -> bool {
        self.permission.is_some_and(|permission| role.permissions.allows(permission.id))
    }

    fn gives(&self, membership: &MembershipRow, role: &Role) -> bool {
        self.permission.is_some_and(|permission| membership.standing(self.user).gives(role, permission.id))
    }

    /// The steps from a membership to a role, each with its end.
    async fn holding(&self, membership: &MembershipRow, grant: Grant<'_>) -> Result<Vec<Step>> {
        let (Grant { scope, role, source, group, .. }, causes) = (grant, self.causes());
        let (who, place, name) = (self.who(), self.where_is(membership), self.role_name(role));
        let ending = |[lasts, lasted]: [String; 2], until: Option<Timestamp>, event| {
            let sentence = match until {
                None => format!("{lasts}."),
                Some(end) => format!("{} until {end}.", if end > self.moment.time { lasts } else { lasted }),
            };
            Step { until, group: group.map(|it| it.name.to_string()), ..step(sentence, membership, event) }
        };
        let mut steps = Vec::new();
        if source == Source::Offered || membership.ends.until.is_some() {
            let said = ["is", "was"].map(|is| format!("{who} {is} a member {place}"));
            steps.push(Step {
                group: None,
                ..ending(said, membership.ends.until, self.end_setting(scope).await?)
            });
        }
        if let Some(group) = group {
            let is_it = |side: &Side| side.has("group_id", group.id);
            let joined = causes.regrouping(scope, MemberEventType::JoinedGroup, is_it).await?;
            let until = membership.groups.iter().find(|it| it.group == group.id).and_then(|it| it.until);
            let said = ["is", "was"].map(|is| format!("{who} {is} in the group {} {place}", group.name));
            steps.push(ending(said, until, joined));
            let given = causes.group_grant(group.tenant, group.id, role.id).await?;
            let said = ["gives", "gave"].map(|gives| format!("The group {} {gives} {name}", group.name));
            steps.push(self.shown(role, ending(said, group.ends.of(role.id), given)));
        } else if source != Source::Offered {
            let gave = |before: Option<&Side>, after: Option<&Side>| {
                after.is_some_and(|it| changes_role(before, it, role.id))
            };
            let given = causes.membership_change(scope, gave).await?;
            let said = ["holds", "held"].map(|holds| format!("{who} {holds} {name} {place}"));
            steps.push(self.shown(role, ending(said, membership.ends.roles.of(role.id), given)));
        }
        Ok(steps)
    }

    /// The last time that the membership was switched on again or had its end lifted, unless it has been made anew since.
    async fn renewal(&self, membership: &MembershipRow) -> Result<Option<Step>> {
        let renews = |before: Option<&Side>, after: Option<&Side>| {
            let has_end = |side: &Side| side.values.contains_key("until");
            before.is_none_or(|old| old.has("active", false) || (has_end(old) && !after.is_some_and(has_end)))
        };
        let event = self.causes().membership_change(membership.scope(), renews).await?;
        let sentence = format!("The membership of {} {} was renewed.", self.who(), self.where_is(membership));
        Ok(event.filter(|event| event.before.is_some()).map(|event| step(sentence, membership, Some(event))))
    }

    /// The event that made the membership, or last gave it another end.
    async fn end_setting(&self, scope: Scope) -> Result<Option<EventView>> {
        let until = |side: Option<&Side>| side.map(|side| side.values.get("until").cloned());
        self.causes().membership_change(scope, |before, after| until(before) != until(after)).await
    }

    fn shown(&self, role: &Role, step: Step) -> Step {
        if self.moment.viewer.shows_role(role) { about(role, step) } else { step }
    }

    /// The steps from a membership to the permission.
    async fn chain(&self, membership: &MembershipRow, grant: Grant<'_>) -> Result<Vec<Step>> {
        let (Grant { role, source, .. }, causes) = (grant, self.causes());
        let (name, shown) = (self.role_name(role), |step| self.shown(role, step));
        let mut steps = self.holding(membership, grant).await?;
        let renewal = self.renewal(membership).await?;
        steps.extend(renewal.filter(|renewal| steps.iter().all(|step| step.event != renewal.event)));
        if source != Source::Held
            && let Some(offerer) = self.nearest(membership, |tenant| tenant.roles.contains(&role.id)).await?
        {
            let event = causes.offering(offerer.id, role.id).await?;
            let to = if source == Source::Offered { " to every member" } else { "" };
            let sentence = format!("{} offers {name}{to}.", self.place(&offerer));
            steps.push(shown(Step { tenant: Some(offerer.id), ..step(sentence, membership, event) }));
        }

        let is_direct = self.permission.is_some_and(|permission| role.permissions.contains(permission.id));
        let (held, sentence) = match self.permission.filter(|_| is_direct) {
            Some(permission) => (permission.id, format!("The permission {} is in {name}.", self.name)),
            None => (
                BuiltIn::All.into(),
                format!("The permission tenure.all is in {name}, and passes every check."),
            ),
        };
        steps.push(shown(step(sentence, membership, causes.inclusion(role.id, held).await?)));
        if role.owner.is_some()
            && let Some(backing) = membership.standing(self.user).backing(held)
        {
            let sentence = format!(
                "That is a tenant's own role, and the plan allows this: {} can be given there, and has {} too.",
                self.role_name(backing),
                self.name
            );
            steps.push(
                self.shown(backing, step(sentence, membership, causes.inclusion(backing.id, held).await?)),
            );
        }

        if let (Some(own), Some(asked)) = (&membership.tenant, self.tenant)
            && own.id != asked.id
        {
            let mut latest: Option<EventView> = None;
            for id in asked.data_key.ids().skip(own.data_key.ids().count()).collect::<Vec<_>>() {
                let placed = causes.placing(id).await?;
                latest = latest.into_iter().chain(placed).max_by_key(|event| (event.position, event.index));
            }
            let sentence = format!("{} is below {}.", self.place(asked), self.place(own));
            steps.push(Step { tenant: Some(asked.id), ..step(sentence, membership, latest) });
        }
        Ok(steps)
    }

    /// All that keeps a membership from granting the permission, a disabled account aside.
    async fn obstacles(&self, membership: &MembershipRow) -> Result<Vec<Step>> {
        let (who, place) = (self.who(), self.where_is(membership));
        let (standing, mut steps) = (membership.standing(self.user), Vec::new());
        for obstacle in standing.obstacles(self.moment.time).collect::<Vec<_>>() {
            match obstacle {
                Obstacle::Disabled => {}
                Obstacle::Inactive => {
                    let was_active = |before: Option<&Side>, _: Option<&Side>| {
                        before.is_none_or(|it| it.values.get("active") == Some(&true.into()))
                    };
                    let event = self.causes().membership_change(membership.scope(), was_active).await?;
                    steps.push(step(
                        format!("The membership of {who} {place} is inactive."),
                        membership,
                        event,
                    ));
                }
                Obstacle::Ended => {
                    let (until, event) = (membership.ends.until, self.end_setting(membership.scope()).await?);
                    let sentence =
                        format!("The membership of {who} {place} ended at {}.", until.unwrap_or_default());
                    steps.push(Step { until, ..step(sentence, membership, event) });
                }
                Obstacle::Suspended => {
                    if let Some(shut) = self.nearest(membership, |tenant| tenant.suspended).await? {
                        let event = self.causes().suspension(shut.id).await?;
                        let sentence = format!("{} is suspended.", self.place(&shut));
                        steps.push(Step { tenant: Some(shut.id), ..step(sentence, membership, event) });
                    }
                }
            }
        }
        // Whether a role would count if the membership had no end.
        let ends = Ends { until: None, ..membership.ends.clone() };
        let standing = Standing { ends: &ends, ..standing };
        let giving: Vec<_> = standing.roles().filter(|grant| self.gives(membership, grant.role)).collect();
        if giving.iter().all(|grant| has_passed(grant.until, self.moment.time)) {
            steps.extend(self.lack(membership).await?);
            for ended in giving {
                steps.extend(self.holding(membership, ended).await?);
            }
        }
        Ok(steps)
    }

    /// That no role has the permission, and which of the member's come close.
    async fn lack(&self, membership: &MembershipRow) -> Result<Vec<Step>> {
        let (who, place, catalog) = (self.who(), self.where_is(membership), &self.moment.catalog);
        // The roles that it has lost are in no catalog yet.
        let owners: Vec<_> = membership.tenant.iter().flat_map(|tenant| tenant.data_key.ids()).collect();
        let all = self.moment.catalog_of(&owners).await?;
        let has_giver = |side: &Side| {
            side.roles.values().flatten().any(|(id, _)| all.role(*id).is_some_and(|it| self.names(it)))
        };
        let lost = |before: Option<&Side>, after: Option<&Side>| {
            before.is_some_and(has_giver) && !after.is_some_and(has_giver)
        };
        let (scope, causes) = (membership.scope(), self.causes());
        let taken = [
            causes.membership_change(scope, lost).await?,
            causes.regrouping(scope, MemberEventType::LeftGroup, has_giver).await?,
        ];
        let taken = taken.into_iter().flatten().max_by_key(|event| (event.position, event.index));
        let sentence = format!("No role that counts for {who} {place} has {}.", self.name);
        let mut steps = vec![step(sentence, membership, taken)];

        let standing = membership.standing(self.user);
        let shown = |role: &&Role| self.moment.viewer.shows_role(role);
        for role in standing.roles_off().filter(shown).filter(|role| self.names(role)) {
            let sentence = format!("{who} holds {}, but it is not on offer {place}.", self.role_name(role));
            steps.push(about(role, step(sentence, membership, None)));
        }
        let held = standing.holdings().map(|holding| holding.role);
        for role in held.filter(shown).filter(|role| self.names(role) && !self.gives(membership, role)) {
            let sentence = format!(
                "{who} holds {}, which has {}, but that is a tenant's own role and the plan does not include this {place}.",
                self.role_name(role),
                self.name
            );
            steps.push(about(role, step(sentence, membership, None)));
        }
        let Some(own) = self.own else { return Ok(steps) };
        let worth = match self.permission.filter(|permission| catalog.for_owners(permission).is_none()) {
            Some(advanced) => format!("does not grant {}: that is advanced, and this is not", advanced.name),
            None => format!("counts only for what {who} owns"),
        };
        let roles =
            standing.roles().filter(|grant| !has_passed(grant.until, self.moment.time)).map(|it| it.role);
        for role in roles.filter(shown).filter(|role| standing.permissions_of(role).contains(own.id)) {
            let sentence = format!("The role {} has {}, which {worth}.", role.name, own.name);
            steps.push(about(role, step(sentence, membership, None)));
        }
        Ok(steps)
    }

    fn causes(&self) -> Causes<'_> {
        Causes { moment: self.moment, user: self.user }
    }

    fn who(&self) -> String {
        let profile = &self.user.profile;
        let known = profile.email.as_ref().or(profile.name.as_ref()).or(profile.external_id.as_ref());
        known.map_or_else(|| format!("User {}", self.user.id), ToString::to_string)
    }

    fn place(&self, tenant: &TenantRow) -> String {
        tenant.full_name(&self.moment.viewer)
    }

    fn where_is(&self, membership: &MembershipRow) -> String {
        membership
            .tenant
            .as_ref()
            .map_or("at app level".to_owned(), |tenant| format!("in {}", self.place(tenant)))
    }

    fn role_name(&self, role: &Role) -> String {
        if self.moment.viewer.shows_role(role) {
            format!("the role {}", role.name)
        } else {
            "a role".to_owned()
        }
    }

    /// The nearest of the membership's tenant and its ancestors that passes a test.
    async fn nearest(
        &self,
        membership: &MembershipRow,
        test: impl Fn(&TenantRow) -> bool,
    ) -> Result<Option<TenantRow>> {
        let ids: Vec<_> = membership.tenant.iter().flat_map(|tenant| tenant.data_key.ids()).collect();
        let mut tenants = self.moment.tenants(ids.clone()).await?;
        Ok(ids.iter().rev().filter_map(|id| tenants.remove(id)).find(test))
    }
}
