//! Who may, where, and what. A search that names something unknown finds nothing, and is no error.

use std::sync::Arc;

use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Checker;
use super::entities::{Action, Map, Properties, Resource, Subject, TENANT, USER, Unread};
use super::paging::{Cursor, Page, PageRequest};
use crate::Api;
use crate::extract::Body;
use crate::problem::Reply;
use crate::routes::{At, Routes};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(search_subjects))
        .routes(routes!(search_resources))
        .routes(routes!(search_actions))
}

/// The kind of thing to list. Any `id` is ignored.
#[derive(Deserialize, ToSchema, Hash)]
#[schema(as = AuthzenSought)]
struct Sought {
    /// Subjects of the type `user` can be listed, and resources of the type `tenant`.
    r#type: String,
    #[schema(value_type = Option<Properties>)]
    properties: Option<Map<Properties>>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenSubjectSearch)]
struct SubjectSearch {
    #[schema(value_type = Sought)]
    subject: Map<Sought>,
    #[schema(value_type = Action)]
    action: Map<Action>,
    #[schema(value_type = Resource)]
    resource: Map<Resource>,
    #[serde(rename = "context")]
    #[schema(value_type = Option<Object>)]
    _context: Unread,
    #[schema(value_type = Option<PageRequest>)]
    page: Option<Map<PageRequest>>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenResourceSearch)]
struct ResourceSearch {
    #[schema(value_type = Subject)]
    subject: Map<Subject>,
    #[schema(value_type = Action)]
    action: Map<Action>,
    #[schema(value_type = Sought)]
    resource: Map<Sought>,
    #[serde(rename = "context")]
    #[schema(value_type = Option<Object>)]
    _context: Unread,
    #[schema(value_type = Option<PageRequest>)]
    page: Option<Map<PageRequest>>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenActionSearch)]
struct ActionSearch {
    #[schema(value_type = Subject)]
    subject: Map<Subject>,
    #[schema(value_type = Resource)]
    resource: Map<Resource>,
    #[serde(rename = "context")]
    #[schema(value_type = Option<Object>)]
    _context: Unread,
    #[schema(value_type = Option<PageRequest>)]
    page: Option<Map<PageRequest>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuthzenEntities)]
struct Entities {
    page: Page,
    #[schema(inline)]
    results: Vec<Entity>,
}

#[derive(Serialize, ToSchema)]
struct Entity {
    r#type: &'static str,
    id: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuthzenActions)]
struct Actions {
    page: Page,
    #[schema(inline)]
    results: Vec<Named>,
}

#[derive(Serialize, ToSchema)]
struct Named {
    #[schema(value_type = String)]
    name: Arc<str>,
}

/// The users who may take an action on a resource. Needs `tenure.check`.
#[utoipa::path(post, path = "/access/v1/search/subject", tag = "deciding", request_body = SubjectSearch,
    responses((status = 200, description = "Users, by id.", body = Entities)))]
async fn search_subjects(
    api: State<Api>,
    Checker(checker): Checker,
    Body(asked): Body<SubjectSearch>,
) -> Reply<At<Entities>> {
    let SubjectSearch { subject: Map(subject), action: Map(action), resource: Map(resource), page, .. } =
        asked;
    let cursor = Cursor::new(("subject", &subject, &action, &resource), page)?;
    let decisions = api.engine.decisions(&checker).await?;
    let (decider, after) = (decisions.decider(), cursor.after()?);
    let question = action.find(decider, true).zip(resource.find(decider)).filter(|_| subject.r#type == USER);
    let for_owner_only = action.find(decider, false).is_none();
    let found = question
        .into_iter()
        .flat_map(|(permission, resource)| {
            let users = decider.users_allowed(permission, resource, after);
            users.filter(move |user| !for_owner_only || resource.is_owned_by(user))
        })
        .filter_map(|user| Some((user.id, decider.name_of(user)?)));
    let (users, page) = cursor.take(found, |(id, _)| id.to_string());
    let results = users.into_iter().map(|(_, id)| Entity { r#type: USER, id }).collect();
    Ok(At(decider.position(), Entities { page, results }))
}

/// The tenants in which a subject may take an action. Needs `tenure.check`.
#[utoipa::path(post, path = "/access/v1/search/resource", tag = "deciding", request_body = ResourceSearch,
    responses((status = 200, description = "Tenants: parents first, siblings by name.", body = Entities)))]
async fn search_resources(
    api: State<Api>,
    Checker(checker): Checker,
    Body(asked): Body<ResourceSearch>,
) -> Reply<At<Entities>> {
    let ResourceSearch { subject: Map(subject), action: Map(action), resource: Map(resource), page, .. } =
        asked;
    let cursor = Cursor::new(("resource", &subject, &action, &resource), page)?;
    let decisions = api.engine.decisions(&checker).await?;
    let (decider, after) = (decisions.decider(), cursor.after::<String>()?);
    let owner = resource.properties.as_ref().and_then(|Map(properties)| properties.owner(decider));
    let user = subject.find(decider).filter(|_| resource.r#type == TENANT);
    let is_owner = owner.zip(user).is_some_and(|(owner, user)| owner.id == user.id);
    let found = user
        .zip(action.find(decider, is_owner))
        .into_iter()
        .flat_map(|(user, permission)| decider.tenants_allowed(user, permission, is_owner, after.as_deref()));
    let (tenants, page) = cursor.take(found, |id| decider.full_name(*id));
    let results = tenants.iter().map(|id| Entity { r#type: TENANT, id: id.to_string() }).collect();
    Ok(At(decider.position(), Entities { page, results }))
}

/// The actions that a subject may take on a resource. Needs `tenure.check`.
#[utoipa::path(post, path = "/access/v1/search/action", tag = "deciding", request_body = ActionSearch,
    responses((status = 200, description = "Permissions, oldest first.", body = Actions)))]
async fn search_actions(
    api: State<Api>,
    Checker(checker): Checker,
    Body(asked): Body<ActionSearch>,
) -> Reply<At<Actions>> {
    let ActionSearch { subject: Map(subject), resource: Map(resource), page, .. } = asked;
    let cursor = Cursor::new(("action", &subject, &resource), page)?;
    let decisions = api.engine.decisions(&checker).await?;
    let (decider, after) = (decisions.decider(), cursor.after()?);
    let question = subject.find(decider).zip(resource.find(decider));
    let found =
        question.into_iter().flat_map(|(user, resource)| decider.permissions_allowed(user, resource, after));
    let (permissions, page) = cursor.take(found, |permission| permission.id.to_string());
    let results = permissions.iter().map(|permission| Named { name: permission.name.clone() }).collect();
    Ok(At(decider.position(), Actions { page, results }))
}
