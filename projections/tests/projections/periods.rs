//! Random histories: the access review and the net change, against the states that were live.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenure_domain::{BuiltIn, Reach, Scope, State, TenantId, Timestamp, UserId};
use tenure_projections::{AccessVia, AccessView, KeyChange, MemberChange, Viewer, effect};
use tenure_store::Dialect;

use crate::random::History;
use crate::world::{World, almighty, typed};

on_both_stores!(a_review_is_the_union_of_its_moments, a_net_change_is_the_difference_of_its_ends);

/// Two histories for each store: one of everything, and one about grants. `TENURE_SEED` tries others.
pub async fn histories(first: World, seed: u64, records: usize) -> [(World, History); 2] {
    let is_postgres = first.store.read_side().dialect() == Dialect::Postgres;
    let chosen = std::env::var("TENURE_SEED").map_or(0, |seed| 1_000 * seed.parse::<u64>().unwrap());
    let seed = chosen + seed + 100 * u64::from(is_postgres);
    let mut both = [(first, History::new(seed)), (World::on(is_postgres).await, History::about_grants(seed))];
    for (world, history) in &mut both {
        history.write(world, records, true).await;
    }
    both
}

/// The app level, and an auditor of each tenant that there still is.
pub fn viewers(state: &State) -> Vec<Viewer<'_>> {
    let reaches = state.forest().map(|(id, _)| Reach::Subtree(id)).chain([Reach::Everything]);
    reaches.map(|reach| Viewer { state, reach }).collect()
}

/// Whether the tenant was then at or below one that the viewer reaches now.
pub fn was_inside(viewer: Viewer, then: &State, id: TenantId) -> bool {
    then.ancestry(id).any(|above| viewer.reach.covers(viewer.state, Scope::Tenant(above)))
}

fn every_tenant(world: &World) -> BTreeSet<TenantId> {
    world.states.iter().flat_map(|state| state.forest().map(|(id, _)| id)).collect()
}

/// Each record, and each end that passes before the next: every moment at which anything can change.
fn moments(world: &World) -> Vec<(&State, Timestamp)> {
    let mut moments = Vec::new();
    for (state, next) in world.states.iter().zip(world.states.iter().skip(1).map(Some).chain([None])) {
        let standings =
            state.all_memberships().filter_map(|(scope, id)| state.standing(state.user(id)?, scope));
        let ends = standings.flat_map(|it| it.roles().filter_map(|grant| grant.until).chain(it.ends.until));
        let ends: BTreeSet<_> = ends.chain(state.support_links().map(|link| link.expires)).collect();
        let passing = ends
            .into_iter()
            .filter(|end| *end > state.time() && next.is_some_and(|next| *end <= next.time()));
        moments.extend([state.time()].into_iter().chain(passing).map(|time| (state, time)));
    }
    moments
}

/// Who (nobody from outside), through which tenant, whether by support access, and one thing that they could do.
type Right = (Option<(UserId, TenantId, bool)>, String);

/// From the claims that a request would have been judged by. `rows` stands for seeing the tenant's rows.
fn live(viewer: Viewer, (state, time): (&State, Timestamp), tenant: TenantId) -> BTreeSet<Right> {
    let mut rights = BTreeSet::new();
    if state.tenant(tenant).is_none() || !was_inside(viewer, state, tenant) {
        return rights;
    }
    let members =
        state.all_memberships().filter_map(|(scope, user)| Some((user, scope, scope.tenant()?, false)));
    let links = state
        .support_links()
        .filter(|link| time < link.expires)
        .map(|it| (it.user, it.home, it.tenant, true));
    for (user, home, place, is_link) in
        members.chain(links).filter(|(_, _, place, _)| state.is_within(tenant, *place))
    {
        let standing = state.standing(state.user(user).unwrap(), home).unwrap();
        let Ok(permissions) = standing.permissions(time) else { continue };
        if !is_link || permissions.allows(BuiltIn::Support) {
            let who = was_inside(viewer, state, place).then_some((user, place, is_link));
            let names = state.catalog().permission_names(&permissions);
            rights
                .extend(names.iter().map(ToString::to_string).chain(["rows".into()]).map(|name| (who, name)));
        }
    }
    rights
}

fn rights(items: &[AccessView]) -> BTreeSet<Right> {
    let of_item = |item: &AccessView| {
        let who = item.user.map(|user| (user, item.tenant.unwrap(), item.via == AccessVia::Support));
        item.permissions.clone().into_iter().chain(["rows".into()]).map(move |name| (who, name))
    };
    items.iter().flat_map(of_item).collect()
}

async fn a_review_is_the_union_of_its_moments(world: World) {
    let mut seen = BTreeSet::new();
    for (world, History { mut dice, .. }) in histories(world, 11, 220).await {
        let (moments, viewers) = (moments(&world), viewers(world.state()));
        // A time stands for the last record by then, so only the last moment of an instant can be asked for by it.
        let name = |index: usize| match moments[index] {
            (state, time) if time == state.time() => Some(state.position().to_string()),
            (_, time) => moments.get(index + 1).is_none_or(|next| next.1 > time).then(|| time.to_string()),
        };
        let tenants = Vec::from_iter(every_tenant(&world));
        for _ in 0..150 {
            let viewer = dice.pick(&viewers).filter(|_| dice.below(3) > 0).unwrap_or(world.app());
            let known = |id: &&TenantId| {
                world.states.iter().any(|it| it.tenant(**id).is_some() && was_inside(viewer, it, **id))
            };
            let tenant = *dice.pick(&Vec::from_iter(tenants.iter().filter(known))).unwrap();
            let first = dice.below(moments.len());
            let last = if dice.below(3) == 0 { first } else { first + dice.below(moments.len() - first) };
            let (Some(from), Some(to)) = (name(first), name(last)) else { continue };
            let mut filter =
                if first == last { json!({"at": from}) } else { json!({"from": from, "to": to}) };
            filter["tenant"] = tenant.to_string().into();
            let expected: BTreeSet<_> =
                moments[first..=last].iter().flat_map(|at| live(viewer, *at, tenant)).collect();
            let limit = 1 + dice.below(30);
            let items = every!(world, access, viewer, filter, limit);
            assert_eq!(rights(&items), expected, "{filter} for {:?}", viewer.reach);
            assert_eq!(items, every!(world, access, viewer, filter, 1_000), "{filter}");
            for item in &items {
                seen.extend([json!(item.via).to_string(), json!(item.cause).to_string()]);
                let is_anonymous = item.user.is_none()
                    && item.email.is_none()
                    && item.granted_by.is_none()
                    && item.reason.is_none();
                assert_eq!(is_anonymous, item.via == AccessVia::Outside, "{item:?}");
                // It lasts from end to end.
                let inner = moments
                    .iter()
                    .filter(|(_, time)| item.since < *time && item.until.is_none_or(|end| *time < end));
                for moment in inner.step_by(5) {
                    assert!(
                        rights(std::slice::from_ref(item)).is_subset(&live(viewer, *moment, tenant)),
                        "{item:?} at {}",
                        moment.1
                    );
                }
            }

            let Some((who, permission)) =
                dice.pick(&Vec::from_iter(&expected)).filter(|(_, name)| name != "rows")
            else {
                continue;
            };
            filter["permission"] = permission.as_str().into();
            filter["user"] = json!(who.filter(|_| dice.below(2) == 0).map(|(user, ..)| user));
            let passes = |(who, name): &Right| {
                (name == permission || name == "tenure.all")
                    && (filter["user"].is_null() || filter["user"] == json!(who.map(|it| it.0)))
            };
            let could: BTreeSet<_> =
                expected.iter().filter(|right| passes(right)).map(|(who, _)| *who).collect();
            let found = rights(&every!(world, access, viewer, filter, limit));
            assert_eq!(found.into_iter().map(|(who, _)| who).collect::<BTreeSet<_>>(), could, "{filter}");
        }
    }
    for kind in [
        "membership",
        "group",
        "offer",
        "support",
        "outside",
        "assigned",
        "role_changed",
        "moved",
        "restored",
    ] {
        assert!(seen.contains(&format!("{kind:?}")), "the histories are too tame: no {kind}");
    }
}

/// All the pages of a net change.
pub async fn diff(
    world: &World,
    viewer: Viewer<'_>,
    mut filter: Value,
) -> (Vec<KeyChange>, Vec<MemberChange>) {
    let (mut keys, mut members) = (Vec::new(), Vec::new());
    loop {
        let page = world.reader.diff(&viewer, &typed(&filter)).await.unwrap();
        keys.extend(page.keys.items);
        members.extend(page.members.items);
        let Some(next) = page.next else {
            assert_eq!((page.keys.count, page.members.count), (keys.len(), members.len()), "{filter}");
            members.sort_by_key(|change| (change.tenant, change.user));
            return (keys, members);
        };
        filter["cursor"] = next.into();
    }
}

type Access = (BTreeSet<String>, BTreeSet<TenantId>);

/// What each membership can do, and which of some tenants it sees.
pub fn access(
    state: &State,
    time: Timestamp,
    tenants: &BTreeSet<TenantId>,
) -> BTreeMap<(Scope, UserId), Access> {
    let of_member = |(scope, user): (Scope, UserId)| {
        let permissions = state.standing(state.user(user)?, scope)?.permissions(time).ok()?;
        let names = state.catalog().permission_names(&permissions).iter().map(ToString::to_string).collect();
        let sees = |id: &TenantId| {
            state.tenant(*id).is_some() && scope.tenant().is_some_and(|own| state.is_within(*id, own))
        };
        Some(((scope, user), (names, tenants.iter().copied().filter(sees).collect())))
    };
    state.all_memberships().filter_map(of_member).collect()
}

async fn a_net_change_is_the_difference_of_its_ends(world: World) {
    let mut changes = 0;
    for (world, History { mut dice, .. }) in histories(world, 12, 220).await {
        let (all, viewers) = (every_tenant(&world), viewers(world.state()));
        for _ in 0..120 {
            let viewer = dice.pick(&viewers).filter(|_| dice.below(3) > 0).unwrap_or(world.app());
            let first = dice.below(world.states.len());
            let longest = [3, 20, 300][dice.below(3)].min(world.states.len() - first);
            let ends = [&world.states[first], &world.states[first + dice.below(longest)]];
            let is_known = |state: &State, id| state.tenant(id).is_some() && was_inside(viewer, state, id);
            let root = dice
                .pick(&Vec::from_iter(&all))
                .copied()
                .filter(|id| dice.below(2) == 0 && is_known(ends[1], *id));
            let at_either_end = |id, test: &dyn Fn(&State, TenantId) -> bool| {
                ends.iter().any(|state| is_known(state, id) && root.is_none_or(|root| test(state, root)))
            };
            let is_under = |id: &TenantId| at_either_end(*id, &|state, root| state.is_within(*id, root));
            let under: BTreeSet<_> = all.iter().copied().filter(is_under).collect();
            let is_above =
                |id| at_either_end(id, &|state, root| is_known(state, root) && state.is_within(root, id));
            let counts = |scope: Scope| {
                scope.tenant().map_or(root.is_none() && viewer.reach == Reach::Everything, |id| {
                    under.contains(&id) || is_above(id)
                })
            };
            let [old, new] = ends.map(|state| {
                let known = under.iter().copied().filter(|id| is_known(state, *id)).collect();
                let mut found = access(state, state.time(), &known);
                found.retain(|(scope, _), _| {
                    counts(*scope) && scope.tenant().is_none_or(|id| is_known(state, id))
                });
                found
            });
            let filter = json!({
                "from": ends[0].position().to_string(), "to": ends[1].position().to_string(),
                "tenant": root.map(|id| id.to_string()), "limit": 1 + dice.below(12),
            });
            let (keys, members) = diff(&world, viewer, filter.clone()).await;

            let key = |id| ends.map(|state| is_known(state, id).then(|| state.data_key(id).to_string()));
            let expected: Vec<_> =
                under.iter().map(|id| (*id, key(*id))).filter(|(_, [old, new])| old != new).collect();
            assert_eq!(
                Vec::from_iter(keys.into_iter().map(|it| (it.tenant, [it.old_key, it.new_key]))),
                expected,
                "{filter}"
            );
            let none = Access::default();
            let change = |member: &(Scope, UserId)| {
                let [old, new] = [&old, &new].map(|side| side.get(member).unwrap_or(&none));
                (old != new).then(|| {
                    json!([
                        member.1,
                        member.0.tenant(),
                        &new.0 - &old.0,
                        &old.0 - &new.0,
                        &new.1 - &old.1,
                        &old.1 - &new.1
                    ])
                })
            };
            let expected: Vec<_> = old
                .keys()
                .chain(new.keys())
                .collect::<BTreeSet<_>>()
                .into_iter()
                .filter_map(change)
                .collect();
            let listed = members.iter().map(|it| {
                json!([
                    it.user,
                    it.tenant,
                    it.permissions_gained,
                    it.permissions_lost,
                    it.tenants_gained.items,
                    it.tenants_lost.items
                ])
            });
            let is_empty = |item: &Value| (2..6).all(|field| item[field] == json!([]));
            assert_eq!(
                Vec::from_iter(listed.filter(|item| !is_empty(item))),
                expected,
                "{filter} for {:?}",
                viewer.reach
            );
            changes += expected.len();
        }

        // Across one record it is that record's preview, wherever no end has passed since the one before.
        for (states, record) in world.states.windows(2).zip(&world.records) {
            if access(&states[0], states[0].time(), &all) == access(&states[0], record.time, &all) {
                let mut preview =
                    effect(&states[0], &states[1], &record.events, &almighty(Reach::Everything));
                let filter =
                    json!({"from": states[0].position().to_string(), "to": record.position.to_string()});
                let (keys, mut members) = diff(&world, world.app(), filter).await;
                for change in members.iter_mut().chain(&mut preview.members.items) {
                    (change.email, change.name) = (None, None);
                }
                assert_eq!(
                    (keys, members),
                    (preview.keys.items, preview.members.items),
                    "{:?}",
                    record.events
                );
            }
        }
    }
    assert!(changes > 200, "the histories are too tame: {changes} changes");
}
