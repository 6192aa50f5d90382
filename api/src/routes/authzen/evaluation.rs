//! One decision, or a batch of them from one state.

use axum::extract::State;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tenure_domain::{Code, Decider, Refusal, limits, text};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Checker;
use super::entities::{Action, Map, Resource, Subject, Unread};
use crate::Api;
use crate::extract::Body;
use crate::problem::Reply;
use crate::routes::{At, Routes};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(evaluate)).routes(routes!(evaluate_batch))
}

#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenEvaluation)]
struct Evaluation {
    #[schema(value_type = Subject)]
    subject: Map<Subject>,
    #[schema(value_type = Action)]
    action: Map<Action>,
    #[schema(value_type = Resource)]
    resource: Map<Resource>,
    #[serde(rename = "context")]
    #[schema(value_type = Option<Object>)]
    _context: Unread,
}

/// `subject`, `action` and `resource` stand in for those that an item leaves out. With no items they are the
/// one question, and all are needed.
#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenEvaluations)]
struct Evaluations {
    #[schema(value_type = Option<Subject>)]
    subject: Option<Map<Subject>>,
    #[schema(value_type = Option<Action>)]
    action: Option<Map<Action>>,
    #[schema(value_type = Option<Resource>)]
    resource: Option<Map<Resource>>,
    #[serde(rename = "context")]
    #[schema(value_type = Option<Object>)]
    _context: Unread,
    #[schema(value_type = Option<Vec<Item>>, max_items = 1000)]
    evaluations: Option<Vec<Map<Item>>>,
    #[schema(value_type = Option<Options>)]
    options: Option<Map<Options>>,
}

/// Each part has the form of its default, and replaces it whole. A part of any other form fails this item alone.
#[derive(Default, Deserialize, ToSchema)]
#[schema(as = AuthzenEvaluationsItem)]
struct Item {
    #[schema(value_type = Option<Value>)]
    subject: Option<Box<RawValue>>,
    #[schema(value_type = Option<Value>)]
    action: Option<Box<RawValue>>,
    #[schema(value_type = Option<Value>)]
    resource: Option<Box<RawValue>>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = AuthzenEvaluationsOptions)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AuthzenEvaluationsSemantic)]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuthzenDecision)]
struct Decision {
    decision: bool,
    /// Only for an item that could not be judged.
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Failure>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuthzenFailure)]
struct Failure {
    #[schema(inline)]
    error: Fault,
}

#[derive(Serialize, ToSchema)]
struct Fault {
    status: u16,
    message: String,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = AuthzenDecisions)]
enum Decisions {
    Each { evaluations: Vec<Decision> },
    One(Decision),
}

/// Whether a subject may take an action on a resource. Needs `tenure.check`.
#[utoipa::path(post, path = "/access/v1/evaluation", tag = "deciding", request_body = Evaluation,
    responses((status = 200, description = "Yes or no.", body = Decision)))]
async fn evaluate(
    api: State<Api>,
    Checker(checker): Checker,
    Body(asked): Body<Evaluation>,
) -> Reply<At<Decision>> {
    let decisions = api.engine.decisions(&checker).await?;
    let decider = decisions.decider();
    Ok(At(decider.position(), decide(decider, &asked.subject.0, &asked.action.0, &asked.resource.0)))
}

/// Up to 1,000 decisions, all at one position. Needs `tenure.check`.
#[utoipa::path(post, path = "/access/v1/evaluations", tag = "deciding", request_body = Evaluations,
    responses((status = 200, description = "The decisions in order, or just one if there were no items.", body = Decisions)))]
async fn evaluate_batch(
    api: State<Api>,
    Checker(checker): Checker,
    Body(batch): Body<Evaluations>,
) -> Reply<At<Decisions>> {
    let decisions = api.engine.decisions(&checker).await?;
    let decider = decisions.decider();
    Ok(At(decider.position(), batch.decide(decider)?))
}

fn decide(decider: Decider, subject: &Subject, action: &Action, resource: &Resource) -> Decision {
    let allowed = || {
        let (user, resource) = (subject.find(decider)?, resource.find(decider)?);
        let permission = action.find(decider, resource.is_owned_by(user))?;
        Some(decider.allows_on(user, permission, resource))
    };
    Decision { decision: allowed().unwrap_or(false), context: None }
}

impl Evaluations {
    fn decide(&self, decider: Decider) -> Result<Decisions, Refusal> {
        let items = self.evaluations.as_deref().unwrap_or_default();
        if items.is_empty() {
            return self.decide_item(decider, &Item::default()).map(Decisions::One);
        }
        if items.len() > limits::PAGE {
            return Err(Code::TooLarge.because(format!("a batch holds at most {} evaluations", limits::PAGE)));
        }
        let stop_at = match self.options.as_ref().and_then(|Map(options)| options.evaluations_semantic) {
            None | Some(Semantic::ExecuteAll) => None,
            Some(Semantic::DenyOnFirstDeny) => Some(false),
            Some(Semantic::PermitOnFirstPermit) => Some(true),
        };
        let mut evaluations = Vec::with_capacity(items.len());
        for Map(item) in items {
            let answer = self.decide_item(decider, item).unwrap_or_else(Decision::failed);
            let is_last = Some(answer.decision) == stop_at;
            evaluations.push(answer);
            if is_last {
                break;
            }
        }
        Ok(Decisions::Each { evaluations })
    }

    fn decide_item(&self, decider: Decider, item: &Item) -> Result<Decision, Refusal> {
        let (mut subject, mut action, mut resource) = (None, None, None);
        Ok(decide(
            decider,
            part("subject", item.subject.as_deref(), &mut subject, self.subject.as_ref())?,
            part("action", item.action.as_deref(), &mut action, self.action.as_ref())?,
            part("resource", item.resource.as_deref(), &mut resource, self.resource.as_ref())?,
        ))
    }
}

/// The item's own part, read into `slot`, or else the default.
fn part<'a, T: DeserializeOwned>(
    name: &str,
    own: Option<&RawValue>,
    slot: &'a mut Option<Map<T>>,
    default: Option<&'a Map<T>>,
) -> Result<&'a T, Refusal> {
    let own = own.map(|own| serde_json::from_str(own.get())).transpose();
    *slot = own
        .map_err(|fault| Code::Malformed.because(format!("`{name}`: {}", text::quote(&fault.to_string()))))?;
    let found = slot.as_ref().or(default).map(|Map(part)| part);
    found.ok_or_else(|| Code::Malformed.because(format!("`{name}` is missing")))
}

impl Decision {
    fn failed(refusal: Refusal) -> Self {
        let error = Fault { status: refusal.code.status(), message: refusal.detail };
        Self { decision: false, context: Some(Failure { error }) }
    }
}
