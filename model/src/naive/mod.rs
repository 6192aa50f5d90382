//! The rules, as naively as they can be written: no events, no indexes, everything recomputed. It reads commands as
//! JSON, and takes nothing from the domain but the shapes of its ids and requesters.
//!
//! Each rule changes a copy of the model and then gives None to refuse, in whichever order is simplest.

mod access;
mod accounts;
mod catalog;
mod joining;
mod members;
mod system;
mod tenants;

use std::collections::{BTreeMap, BTreeSet};

use access::Actor;
use serde_json::{Map, Value, json};
use tenure_domain::{Created, Credential, Position, Principal, Requester, Timestamp};

use crate::Picture;

type Names = BTreeSet<String>;
type Roles = BTreeSet<u64>;
/// A tenant's id, or None for the app level.
type Place = Option<u64>;

#[derive(Clone)]
struct Role {
    name: String,
    kind: String,
    permissions: Names,
}

#[derive(Clone, Default)]
struct Plan {
    tenant_roles: Roles,
    owner_roles: Roles,
    open: bool,
    shard: Value,
}

#[derive(Clone, Default)]
struct Tenant {
    parent: Place,
    name: String,
    roles: Roles,
    plan: Option<String>,
    suspended: bool,
    deleted: bool,
    shard: Value,
    /// Where it is going, and the position at which that was asked for.
    next_shard: Option<(Value, u64)>,
    claims: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Status {
    #[default]
    Enabled,
    Disabled,
    Deleted,
    Erased,
}

#[derive(Clone, Default)]
struct User {
    status: Status,
    email: Option<String>,
    former_emails: Vec<String>,
    external_id: Option<String>,
    has_name: bool,
    verified: bool,
    service: bool,
    password: bool,
    /// Its id, and when it runs out.
    reset: Option<(String, Timestamp)>,
    identities: Names,
    claims: Map<String, Value>,
    memberships: BTreeMap<Place, Membership>,
}

#[derive(Clone, Default)]
struct Membership {
    roles: Roles,
    active: bool,
    keys: Names,
    /// What a provisioning client calls the member.
    user_name: Option<String>,
    external_id: Option<String>,
}

#[derive(Clone)]
struct Session {
    user: String,
    ends: Timestamp,
    ended: bool,
    /// Whether the user has been signed out as a whole since it began, even if this session was kept.
    proof_void: bool,
    link: Option<Link>,
}

#[derive(Clone)]
struct Link {
    home: Place,
    tenant: u64,
    expires: Timestamp,
}

#[derive(Clone)]
struct Invite {
    email: Option<String>,
    place: Place,
    roles: Roles,
    lost_a_role: bool,
    expires: Timestamp,
    inviter: Option<(String, Place)>,
    verified: bool,
    open: bool,
    accepted: bool,
}

#[derive(Clone, Default)]
pub struct Model {
    now: Timestamp,
    /// Whether each of the application's permissions is advanced.
    permissions: BTreeMap<String, bool>,
    roles: BTreeMap<u64, Role>,
    last_role: u64,
    plans: BTreeMap<String, Plan>,
    tenants: BTreeMap<u64, Tenant>,
    last_tenant: u64,
    down: BTreeSet<Place>,
    users: BTreeMap<String, User>,
    sessions: BTreeMap<String, Session>,
    invites: BTreeMap<String, Invite>,
}

/// What the model cannot know of a batch by itself.
pub struct Given<'a> {
    /// Of the record that it would be.
    pub position: Position,
    /// The ids that the real rules made, if they accepted it.
    pub ids: &'a [Option<Created>],
}

/// One command on its way through the model.
struct Call<'a> {
    actor: Actor,
    command: &'a Value,
    position: u64,
    /// For whatever it makes.
    new_id: String,
    batch: &'a mut SoFar,
}

/// The users to whom a batch has done something that its later commands depend on.
#[derive(Default)]
struct SoFar {
    created: Names,
    /// Taken out of a scope.
    removed: Names,
    given_passwords: Names,
}

impl Call<'_> {
    fn text(&self, field: &str) -> Option<String> {
        self.command[field].as_str().map(str::to_owned)
    }
}

fn check(holds: bool) -> Option<()> {
    holds.then_some(())
}

fn same(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

fn names(list: &Value) -> Names {
    list.as_array().into_iter().flatten().map(|name| name.as_str().unwrap().to_owned()).collect()
}

impl Model {
    /// Lets time pass, and learns of the requester's session if it is new.
    pub fn arrive(&mut self, requester: Requester, now: Timestamp) {
        self.now = now;
        if let Requester::Member(Principal { user, credential: Credential::Session(session), .. }) = requester
        {
            let new = Session {
                user: user.to_string(),
                ends: session.ends,
                ended: false,
                proof_void: false,
                link: None,
            };
            self.sessions.entry(session.id.to_string()).or_insert(new);
        }
    }

    /// The model after a batch, or None if it is refused.
    pub fn after(&self, requester: Requester, commands: &[Value], given: &Given) -> Option<Self> {
        let (mut model, mut batch) = (self.clone(), SoFar::default());
        for (index, command) in commands.iter().enumerate() {
            let made = given.ids.get(index).and_then(|id| json!(id).as_str().map(str::to_owned));
            let mut call = Call {
                actor: model.actor(requester)?,
                command,
                position: given.position.0,
                new_id: made.unwrap_or_else(|| format!("new {index}")),
                batch: &mut batch,
            };
            let had_admin = model.has_admin();
            model.run(&mut call)?;
            check(!had_admin || model.has_admin())?;
            model.end_unfounded_links();
        }
        Some(model)
    }

    fn run(&mut self, call: &mut Call) -> Option<()> {
        let rule = match call.command["type"].as_str()? {
            "define_permission" => Self::define_permission,
            "retire_permission" => Self::retire_permission,
            "create_role" => Self::create_role,
            "update_role" => Self::update_role,
            "delete_role" => Self::delete_role,
            "define_plan" => Self::define_plan,
            "delete_plan" => Self::delete_plan,
            "create_tenant" => Self::create_tenant,
            "rename_tenant" => Self::rename_tenant,
            "move_tenant" => Self::move_tenant,
            "delete_tenant" => Self::delete_tenant,
            "set_tenant_roles" => Self::set_tenant_roles,
            "set_plan" => Self::set_plan,
            "suspend_tenant" | "resume_tenant" => Self::set_suspended,
            "set_tenant_claims" => Self::set_tenant_claims,
            "set_shard" => Self::set_shard,
            "confirm_shard" => Self::confirm_shard,
            "create_user" => Self::create_user,
            "update_user" => Self::update_user,
            "disable_user" | "enable_user" | "delete_user" => Self::set_status,
            "erase_user" => Self::erase_user,
            "set_user_claims" => Self::set_user_claims,
            "set_password" => Self::set_password,
            "create_password_reset" => Self::create_password_reset,
            "reset_password" => Self::reset_password,
            "link_identity" => Self::link_identity,
            "unlink_identity" => Self::unlink_identity,
            "adopt_identity" => Self::adopt_identity,
            "end_sessions" | "end_session" => Self::end_sessions,
            "set_membership" => Self::set_membership,
            "remove_membership" => Self::remove_membership,
            "create_api_key" => Self::create_api_key,
            "revoke_api_key" => Self::revoke_api_key,
            "provision" => Self::provision,
            "reprovision" => Self::reprovision,
            "deprovision" => Self::deprovision,
            "invite_user" => Self::invite_user,
            "revoke_invite" => Self::revoke_invite,
            "accept_invite" => Self::accept_invite,
            "sign_up" => Self::sign_up,
            "start_support" => Self::start_support,
            "end_support" => Self::end_support,
            "start_maintenance" | "end_maintenance" => Self::set_maintenance,
            "rotate_signing_key" => Self::rotate_signing_key,
            "start_epoch" => Self::start_epoch,
            "appoint_admin" => Self::appoint_admin,
            "expire" => Self::expire,
            other => panic!("the model has no {other}"),
        };
        rule(self, call)
    }

    /// What [`Picture::of`] should find.
    pub fn picture(&self, principals: &[Principal]) -> Picture {
        let mut picture = Picture::default();
        for (id, user) in &self.users {
            for (place, membership) in &user.memberships {
                let scope = place.map_or("app".into(), |tenant| tenant.to_string());
                let claims =
                    self.admitted(id, *place).map(|permissions| self.claims(id, *place, &permissions, false));
                picture.add(format!("membership {id} {scope}"), json!(claims));
                for key in &membership.keys {
                    picture.add(format!("key {key}"), json!([id, place]));
                }
            }
            let account = json!({
                "status": format!("{:?}", user.status), "email": user.email, "verified": user.verified,
                "external_id": user.external_id, "password": user.password, "identities": user.identities,
                "reset": user.reset.as_ref().map(|(id, _)| id),
            });
            picture.add(format!("account {id}"), account);
        }
        for principal in principals {
            let actor = self.actor(Requester::Member(*principal));
            let claims = actor.map(|it| self.claims(&it.user, it.place, &it.permissions, it.under_support));
            picture.add(format!("{principal:?}"), json!(claims));
        }
        for (id, invite) in &self.invites {
            picture.add(format!("invite {id}"), json!([invite.email, invite.open]));
        }
        picture
    }
}
