//! The look-ups that pages use stop at the requester's reach by themselves.

use tempfile::TempDir;
use tenure_domain::{Credential, Principal, Requester, Scope, SecretId, TenantId, UserRef};
use tenure_model::json_commands;

use crate::{opened, send, state, store};

#[tokio::test]
async fn nothing_beyond_the_reach_can_be_looked_up() {
    let folder = TempDir::new().unwrap();
    let engine = opened(store(folder.path()).await).await;
    let setup = json_commands![
        set_membership { user: "4@x", tenant: 5, roles: [] },
        create_tenant { name: "Below", parent: 5 },
        invite_user { email: "new@x", tenant: 5, roles: [] },
        set_tenant_roles { tenant: 5, roles: ["Extra"] },
        suspend_tenant { tenant: 5 },
    ];
    send(&engine, Requester::Operator, &setup).await.unwrap();
    let state = state(&engine).await;
    // The key manages users in the tenant 2, which is below 1 and above 3.
    let key = state.api_keys(SecretId::default()).next().unwrap();
    let robot = Principal { user: key.user, scope: key.scope, credential: Credential::Key(key.id) };
    let (outside, shared) = (TenantId(5), state.user_with_email("4@x").unwrap().id);
    let (invite, plain) =
        (state.open_invites().next().unwrap().id, state.catalog().role_named("Plain").unwrap());

    for (requester, reaches) in [(Requester::Operator, true), (Requester::Member(robot), false)] {
        let query = engine.query(requester).await.unwrap();
        let told = [
            query.whole_state().is_ok(),
            query.catalog().role_named("Root").is_some(),
            query.role_use(plain.id).is_some(),
            query.may_assign(Scope::Tenant(outside), plain),
            query.find_tenant(&outside.into()).is_ok(),
            query.full_name(outside) == "O'Neil Elm",
            query.has_children(outside),
            query.is_shut(outside),
            !query.offered_roles(outside).is_empty(),
            query.count_members(outside, 10) > 0,
            query.count_tenants(10) > 2,
            query.count_memberships(20) > 5,
            query.find_user(&UserRef("5@x".into())).is_ok(),
            query.find_user(&shared.into()).unwrap().memberships.len() > 1,
            query.is_over_account(shared),
            query.is_over_membership(shared, Scope::Tenant(outside)),
            query.find_invite(invite).is_some(),
            query.roster(Scope::Tenant(outside)).is_ok(),
        ];
        assert_eq!(told, [reaches; 18]);
        assert_eq!(query.full_name(TenantId(3)), "Ash Ash | Elm Ash | Éloise Elm");
    }
    engine.close().await;
}
