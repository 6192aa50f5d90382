//! Random histories: tables, views and answers against the states that were live.

use serde_json::{Value, json};
use tenure_domain::{Event, Marker, Markers, Position, Reach, Scope, State};
use tenure_guard::internal::TreeChangeKind;
use tenure_model::Seeded;
use tenure_projections::{ActorKind, EventView, ExplainQuery, Viewer, render, replay};
use tenure_store::Dialect;

use crate::model::{Model, assert_lists, claims_of};
use crate::random::History;
use crate::world::{World, almighty, code, typed};

on_both_stores!(
    the_views_and_a_fresh_replay_agree_with_the_state,
    every_answer_about_the_past_is_what_held_there,
    the_audit_trail_holds_each_event_within_reach_once,
    the_changes_to_the_tree_alone_give_every_key,
);

/// Each store is given other seeds.
fn history(world: &World, seed: u64) -> History {
    History::new(if world.store.read_side().dialect() == Dialect::Postgres { seed + 100 } else { seed })
}

async fn view(world: &World, query: &str) -> Vec<String> {
    let rows = world.store.read_side().fetch(query, &[]).await.unwrap();
    sorted(rows.iter().map(|row| row.text(0).unwrap().replace("\", \"", "\",\"")))
}

fn sorted(lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<_> = lines.collect();
    lines.sort();
    lines
}

async fn assert_views(world: &World) {
    let state = world.state();
    let tenants = || state.forest().map(|(id, _)| state.tenant(id).unwrap());
    let keys = tenants().map(|it| {
        let (id, parent) = (it.id, it.parent.unwrap_or_default());
        format!("{id};{parent};{};{};{}", it.name, state.full_name(id), state.data_key(id))
    });
    let query = "SELECT tenant_id || ';' || coalesce(parent_id, 0) || ';' || name || ';' || full_name || ';' || data_key \
                 FROM tenant_keys";
    assert_eq!(view(world, query).await, sorted(keys));

    let claims =
        state.all_memberships().filter_map(|(scope, user)| claims_of(state, user, scope)).map(|it| {
            let (tenant, name) = (it.scope.tenant().unwrap_or_default(), it.tenant_name.unwrap_or_default());
            let key = it.data_key.map(|key| key.to_string()).unwrap_or_default();
            format!(
                "{};{tenant};{name};{key};{}",
                it.user,
                json!(state.catalog().permission_names(&it.permissions))
            )
        });
    let query = "SELECT user_id || ';' || coalesce(tenant_id, 0) || ';' || coalesce(tenant_name, '') || ';' || \
                 coalesce(data_key, '') || ';' || CAST(permissions AS TEXT) FROM user_claims";
    assert_eq!(view(world, query).await, sorted(claims));

    let users = state
        .all_users()
        .filter(|user| user.exists())
        .map(|it| (format!("user{}", it.id), Marker::User(it.id)));
    let markers = tenants().map(|it| (format!("tenant{}", it.id), Marker::Tenant(it.id))).chain(users);
    let markers = markers.chain([("global".to_owned(), Marker::Global)]);
    let query = "SELECT kind || coalesce(CAST(tenant_id AS TEXT), user_id, '') || ';' || position FROM change_markers";
    let expected = markers.map(|(name, marker)| format!("{name};{}", state.raised_at(marker)));
    assert_eq!(view(world, query).await, sorted(expected));
}

async fn the_views_and_a_fresh_replay_agree_with_the_state(mut world: World) {
    let mut history = history(&world, 1);
    history.write(&mut world, 0, true).await;
    for _ in 0..100 {
        for _ in 0..=history.dice.below(6) {
            history.append(&mut world, true).await;
        }
        world.project().await;
        assert_views(&world).await;
    }
    world.assert_verifies().await;
    assert_eq!(replay(&world.store, &|_| ()).await.unwrap(), world.head.position);
    assert_views(&world).await;
    world.assert_verifies().await;
}

fn any_viewer<'a>(dice: &mut Seeded, state: &'a State) -> Viewer<'a> {
    let roots: Vec<_> =
        state.forest().filter(|(_, depth)| *depth < 2).map(|(id, _)| Reach::Subtree(id)).collect();
    Viewer { state, reach: dice.pick(&roots).filter(|_| dice.below(3) > 0).unwrap_or(Reach::Everything) }
}

async fn every_answer_about_the_past_is_what_held_there(mut world: World) {
    let mut history = history(&world, 2);
    history.write(&mut world, 250, false).await;
    let mut dice = history.dice;
    let mut seen = Seen::default();
    let presents = std::iter::repeat_n(world.state(), 25);
    for then in world.states.iter().step_by(2).chain(presents) {
        let model = Model { then, viewer: any_viewer(&mut dice, world.state()) };
        let (catalog, limit, at) = (then.catalog(), 1 + dice.below(8), then.position().to_string());
        let tenants: Vec<_> =
            then.forest().map(|(id, _)| id).filter(|id| model.reaches(Scope::Tenant(*id))).collect();
        let tenant = dice.pick(&tenants).map(|id| id.to_string());
        let shown = || catalog.roles().chain(catalog.own_roles()).filter(|role| model.shows(role.id));
        let roles: Vec<_> = shown().map(|role| role.id.to_string()).collect();
        let groups = model.groups();
        let group = dice.pick(&groups.iter().collect::<Vec<_>>()).map(|group| &group["id"]);
        seen.note(then, &groups);
        let own: Vec<_> =
            catalog.permissions().filter(|it| !it.id.is_built_in()).map(|it| &*it.name).collect();
        let (role, permission, q) = (
            dice.pick(&roles.iter().collect::<Vec<_>>()),
            dice.pick(&own),
            dice.pick(&["ash", "ÉL", "elm a", "100%", "o'n"]),
        );
        for filter in [
            json!({}),
            json!({"under": tenant}),
            json!({"parent": tenant}),
            json!({"parent": "none"}),
            json!({"q": q}),
            json!({"role": role}),
            json!({"group": group}),
            json!({"group": group, "permission": permission}),
            json!({"role": role, "permission": permission}),
            json!({"permission": permission}),
            json!({"under": tenant, "q": q, "role": role, "permission": permission}),
        ] {
            assert_lists(&world, &model, &filter, limit).await;
        }

        let listed = every!(world, roles, model.viewer, json!({"at": at}), limit);
        let found =
            listed.iter().map(|it| format!("{} {:?} {:?} {:?}", it.name, it.tenant, it.kind, it.permissions));
        let expected = shown().map(|it| {
            format!(
                "{} {:?} {:?} {:?}",
                it.name,
                it.owner,
                it.kind,
                catalog.permission_names(&it.permissions)
            )
        });
        assert_eq!(sorted(found), sorted(expected));
        let mut listed = every!(world, groups, model.viewer, json!({"at": at}), limit);
        listed.sort_by_key(|group| group.id);
        assert_eq!(json!(listed), json!(groups));
        assert_eq!(
            every!(world, permissions, model.viewer, json!({"at": at}), 9).len(),
            catalog.permissions().len()
        );
        assert_eq!(every!(world, plans, model.viewer, json!({"at": at}), 9).len(), catalog.plans().count());

        let mut users: Vec<_> = then.all_users().filter(|user| user.exists()).collect();
        users.sort_by_key(|user| user.number);
        for user in (0..3).filter_map(|_| dice.pick(&users)).collect::<Vec<_>>() {
            let claims =
                world.reader.claims(&model.viewer, &user.id.into(), &typed(&json!({"at": at}))).await;
            let memberships = model.memberships(user);
            if memberships.is_empty() && model.viewer.reach != Reach::Everything {
                assert_eq!(code(claims), "unknown_user");
                continue;
            }
            assert_eq!(json!(claims.unwrap().items), json!(model.claims(user)));
            for (permission, tenant) in own.iter().zip(std::iter::from_fn(|| dice.pick(&tenants))) {
                let id = catalog.permission_named(permission).unwrap().id;
                let allowed = memberships.iter().any(|held| {
                    held.scope.tenant().is_some_and(|own| then.is_within(tenant, own))
                        && claims_of(then, user.id, held.scope).is_some_and(|it| it.permissions.allows(id))
                });
                let query: ExplainQuery = typed(
                    &json!({"user": user.id, "permission": permission, "tenant": tenant.to_string(), "at": at}),
                );
                let explanation = world.reader.explain(&model.viewer, &query).await.unwrap();
                assert_eq!(explanation.allowed, allowed, "{query:?}");
                assert!(!explanation.because.is_empty(), "{query:?}");
                let is_traced = explanation.because.iter().all(|step| step.event.is_some());
                assert!(is_traced || !allowed || model.viewer.reach != Reach::Everything, "{explanation:?}");
            }
        }
    }
    assert!(seen.grouped > 10 && seen.own > 10 && seen.ended > 10, "the history was too tame: {seen:?}");
}

/// In how many of the states that were asked about each source of grants occurred.
#[derive(Debug, Default)]
struct Seen {
    grouped: usize,
    own: usize,
    ended: usize,
}

impl Seen {
    fn note(&mut self, state: &State, groups: &[Value]) {
        let standings = || {
            state
                .all_users()
                .flat_map(|user| user.memberships.iter().map(move |held| state.standing_of(user, held)))
        };
        let grants = || standings().flat_map(|standing| standing.roles());
        self.grouped += usize::from(!groups.is_empty() && grants().any(|grant| grant.group.is_some()));
        self.own += usize::from(grants().any(|grant| grant.role.owner.is_some()));
        self.ended += usize::from(grants().any(|grant| grant.until.is_some_and(|end| end <= state.time())));
    }
}

async fn the_audit_trail_holds_each_event_within_reach_once(mut world: World) {
    let mut history = history(&world, 3);
    history.write(&mut world, 200, false).await;
    let mut dice = history.dice;
    let (state, mut all) = (world.state(), Vec::new());
    for (before, record) in world.states.iter().zip(&world.records) {
        let rendered = render(before, record, &almighty(Reach::Everything));
        assert_eq!(world.reader.events_of(&world.app(), record.position).await.unwrap(), rendered);
        all.extend(rendered);
    }
    // A batch's own answer has no need of `decided_by`.
    let listed = every!(world, events, world.app(), json!({}), 7);
    assert_eq!(Vec::from_iter(listed.into_iter().map(|event| EventView { decided_by: None, ..event })), all);

    for _ in 0..60 {
        let viewer = any_viewer(&mut dice, state);
        // `trails` holds these to the states. Here each filter must pick the right ones from among them.
        let whole = every!(world, events, viewer, json!({}), 1_000);
        let seen: Vec<_> = whole.iter().collect();
        let sample = dice.pick(&seen).unwrap();
        let mut sometimes = |value: Value| if dice.below(3) == 0 { value } else { Value::Null };
        let filter = json!({
            "tenant": sometimes(json!(sample.tenant.filter(|id| viewer.reach.covers(state, Scope::Tenant(*id))).map(|id| id.to_string()))),
            "user": sometimes(json!(sample.user)),
            "type": sometimes(json!(sample.r#type)),
            "actor": sometimes(json!("operator")),
            "after": sometimes(json!(sample.position.0 / 2)),
            "from": sometimes(json!(sample.time)),
            "to": sometimes(json!(sample.time)),
            "order": sometimes(json!("newest")),
        });
        let is_given = |name: &str| !filter[name].is_null();
        let reach = sample.tenant.map_or(Reach::Nothing, Reach::Subtree);
        let of_tenant = every!(world, events, Viewer { state, reach }, json!({}), 1_000);
        let is_of_tenant = |event: &EventView| {
            let change = &world.records[event.position.0 as usize - 1].events[event.index as usize];
            of_tenant.iter().any(|it| (it.position, it.index) == (event.position, event.index))
                && (change.impact().grants || !matches!(change, Event::User(..)))
        };
        let wanted = seen.iter().filter(|event| {
            (!is_given("tenant") || is_of_tenant(event))
                && (!is_given("user") || event.user == sample.user)
                && (!is_given("type") || event.r#type == sample.r#type)
                && (!is_given("actor") || event.actor.kind == ActorKind::Operator)
                && (!is_given("after") || event.position.0 > sample.position.0 / 2)
                && (!is_given("from") || event.time >= sample.time)
                && (!is_given("to") || event.time <= sample.time)
        });
        let mut expected: Vec<_> = wanted.map(|event| (event.position, event.index)).collect();
        if is_given("order") {
            expected.reverse();
        }
        let limit = 2 + dice.below(20);
        let found = every!(world, events, viewer, filter, limit);
        let found: Vec<_> = found.iter().map(|event| (event.position, event.index)).collect();
        assert_eq!(found, expected, "{filter} for {:?}", viewer.reach);
    }
}

async fn the_changes_to_the_tree_alone_give_every_key(mut world: World) {
    history(&world, 4).write(&mut world, 300, true).await;
    let (_, changes) = world.reader.tree_changes(&world.app(), Position(0), 10_000).await.unwrap();
    let events =
        world.records.iter().flat_map(|record| (0..).zip(&record.events).map(|it| (record.position, it)));
    let told =
        events.filter(|(_, (_, event))| event.impact().tree).map(|(position, (index, _))| (position, index));
    assert!(changes.iter().map(|change| (change.position, change.index)).eq(told));

    let mut keys = Vec::<String>::new();
    for change in changes {
        match change.kind {
            TreeChangeKind::Created { data_key, .. } => keys.push(data_key.to_string()),
            TreeChangeKind::Deleted { data_key } => keys.retain(|key| !key.starts_with(data_key.as_str())),
            TreeChangeKind::Moved { old_key, new_key, .. } => {
                for key in keys.iter_mut().filter(|key| key.starts_with(old_key.as_str())) {
                    *key = key.replacen(old_key.as_str(), new_key.as_str(), 1);
                }
            }
            _ => {}
        }
    }
    let state = world.state();
    assert_eq!(
        sorted(keys.into_iter()),
        sorted(state.forest().map(|(id, _)| state.data_key(id).to_string()))
    );
}
