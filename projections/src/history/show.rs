//! What a caller sees of an event.

use serde_json::{Map, Value, json};
use tenure_domain::{EventType, Profile, RoleId, RoleKind, UserId};

use super::excerpt::Values;
use super::words::Words;
use super::{Context, Description, Origin, RecordHeader, Side};
use crate::viewer::MASK;
use crate::{EventView, ListedRoles, Viewer, sql};

#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub viewer: Viewer<'a>,
    /// Whoever sent a batch knows what was in it, even if it put something out of their reach.
    pub is_requester: bool,
}

type Fields = Map<String, Value>;

impl Audience<'_> {
    /// The event must be in the caller's trail: it happened within their reach, or it bore on it from outside.
    pub fn show(
        &self,
        header: &RecordHeader,
        index: u32,
        description: &Description,
        context: &Context,
    ) -> EventView {
        let (viewer, fact) = (&self.viewer, &description.fact);
        let is_inside = description.witnesses.include(viewer);
        let personal =
            description.personal.as_ref().filter(|_| !fact.user.is_some_and(|id| viewer.state.is_erased(id)));
        let address = fact.invite.and_then(|id| viewer.state.invite(id)?.email.as_deref());
        // Nothing shows of where a tenant went that has left.
        let has_left = is_inside && fact.after.as_ref().is_some_and(|side| side.is_outside(viewer));
        let side = |side: Option<&Side>, personal: Option<&Values>| {
            let mut shown = side.map(|side| self.side(description, side));
            if let Some(personal) = personal.filter(|values| !values.is_empty()) {
                shown.get_or_insert_default().extend(personal.clone());
            }
            if let (Some(shown), Some(_)) = (&mut shown, fact.invite) {
                shown.insert("email".into(), json!(address));
            }
            shown
        };
        let mut before = side(fact.before.as_ref(), personal.map(|(before, _)| before));
        let mut after = side(fact.after.as_ref().filter(|_| !has_left), personal.map(|(_, after)| after));
        if !is_inside && !self.is_requester {
            before.iter_mut().chain(&mut after).for_each(|fields| self.mask_outside(description, fields));
        }
        let name = fact.tenant_name.as_deref().unwrap_or(MASK);
        let parent = |side: &Option<Side>| side.as_ref().and_then(|side| self.parent_name(side));
        let profile = |id| self.profile(context, id, header.position);
        let words = Words {
            tenant_name: description
                .tenant()
                .map(|id| if is_inside { name } else { viewer.tenant_name(id, name) }),
            user: fact.user.map(|id| self.label(id, description, profile(id))).unwrap_or_default(),
            email: address,
            old_parent: parent(&fact.before),
            new_parent: if has_left { Some("somewhere outside".to_owned()) } else { parent(&fact.after) },
            before: before.as_ref(),
            after: after.as_ref(),
        };
        // An inviter decides on the membership, and the newcomer on their account.
        let has_decider = |origin| matches!(origin, Origin::Person(_)) || description.scope != sql::ACCOUNT;
        let has_decider = !self.is_requester && header.authorship.origin.is_some_and(has_decider);
        EventView {
            position: header.position,
            index,
            time: header.time,
            actor: self.actor(header, header.authorship.author_at(index), context),
            decided_by: has_decider.then(|| self.decider(header, context)).flatten(),
            reason: if self.is_requester { header.reason.clone() } else { header.reason_for(viewer) },
            r#type: description.event_type.name().to_owned(),
            summary: description.sentence(&words),
            tenant: description.tenant(),
            user: fact.user,
            before,
            after,
        }
    }

    fn side(&self, description: &Description, side: &Side) -> Fields {
        let (viewer, catalog) = (&self.viewer, self.viewer.state.catalog());
        let mut shown: Fields = side.values.clone().into_iter().collect();
        for (field, roles) in &side.roles {
            let was_inside = |owner| description.witnesses.had_inside(owner, viewer);
            let (known, unknown): (Vec<_>, Vec<_>) = roles
                .iter()
                .map(|(id, name)| (*id, name.as_str(), catalog.owner_of(*id).is_some()))
                .partition(|role| {
                    viewer.knows_role(role.0) || catalog.owner_of(role.0).is_some_and(was_inside)
                });
            let ListedRoles { mut roles, roles_until } = ListedRoles::labelled(&known, |id| side.end_of(id));
            shown.extend((!roles_until.is_empty()).then(|| ("roles_until".into(), json!(roles_until))));
            // A stranger's role has counted here, so the event must not read as if it gave nothing.
            roles.extend(unknown.iter().filter(|role| role.2).map(|_| MASK.to_owned()));
            shown.insert(field.clone(), json!(roles));
        }
        let names = viewer.names(side.path.iter().map(|(id, name)| (*id, name.as_str())));
        if let Some(name) = names.last() {
            shown.insert("name".into(), json!(name));
            shown.insert("full_name".into(), json!(names.join(tenure_domain::text::NAME_SEPARATOR)));
            shown.insert("parent".into(), json!(side.parent()));
            shown.insert("data_key".into(), json!(side.key()));
        }
        shown
    }

    /// Of an event from outside, leaves what it meant for those within.
    fn mask_outside(&self, description: &Description, fields: &mut Fields) {
        let (viewer, fact) = (&self.viewer, &description.fact);
        let is_stranger =
            description.tenant().is_some_and(|id| !viewer.reach.is_in_line_with(viewer.state, id));
        let is_hidden = fact.before.iter().chain(&fact.after).any(|side| side.has("kind", RoleKind::Hidden));
        let id = fields.get("id").filter(|_| fields.contains_key("kind"));
        let role = id.and_then(|id| serde_json::from_value::<RoleId>(id.clone()).ok());
        let secret: &[&str] = match role {
            Some(id) if is_hidden || !viewer.knows_role(id) => &["name", "description"],
            None if is_stranger => &["plan", "shard"],
            Some(_) | None => &[],
        };
        for (_, value) in
            fields.iter_mut().filter(|(name, value)| secret.contains(&name.as_str()) && !value.is_null())
        {
            *value = json!(MASK);
        }
    }

    fn parent_name(&self, side: &Side) -> Option<String> {
        side.parent()?;
        Some(self.viewer.full_name(side.above().iter().map(|(id, name)| (*id, name.as_str()))))
    }

    fn label(&self, id: UserId, description: &Description, profile: Option<&Profile>) -> String {
        // Every other event in a tenant is about someone who is or was a member there.
        if matches!(description.event_type, EventType::Support(_)) && !self.viewer.covers_user(id) {
            return format!("user {id}");
        }
        if self.viewer.state.is_erased(id) {
            return "an erased user".to_owned();
        }
        let label = profile.and_then(|it| it.email.as_ref().or(it.name.as_ref()).or(it.external_id.as_ref()));
        label.map_or_else(|| format!("user {id}"), ToString::to_string)
    }
}
