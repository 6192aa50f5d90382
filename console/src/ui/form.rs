//! Inputs, and refusals shown beside them.

use std::collections::HashSet;

use maud::{Markup, html};
use tenure_domain::{Code, Refusal};
use tenure_engine::Error;

use super::{ends, parts};
use crate::fields::Fields;

pub struct Input {
    name: &'static str,
    label: &'static str,
    kind: Kind,
    values: Vec<String>,
    hint: Option<&'static str>,
    required: bool,
    autocomplete: &'static str,
    is_held_end: bool,
}

enum Kind {
    /// With its HTML `type`.
    Line(&'static str),
    Tenant,
    Flag,
    Select(Vec<Choice>),
    /// `radio` or `checkbox`.
    Choices(&'static str, Vec<Choice>),
}

pub struct Choice {
    value: String,
    label: String,
    note: String,
    group: String,
    /// The name and the first value of an input for its end, which shows while it is ticked.
    end: Option<(String, String)>,
}

impl Choice {
    pub fn new(value: impl ToString, label: impl ToString) -> Self {
        Self {
            value: value.to_string(),
            label: label.to_string(),
            note: String::new(),
            group: String::new(),
            end: None,
        }
    }

    pub fn named(name: &str) -> Self {
        Self::new(name, name)
    }

    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// Choices of one group must come together.
    pub fn group(self, group: impl Into<String>) -> Self {
        Self { group: group.into(), ..self }
    }

    pub fn with_end(self, name: String, value: String) -> Self {
        Self { end: Some((name, value)), ..self }
    }

    fn end_input(&self, typed: Option<&Fields>, is_held: bool) -> Markup {
        html! {
            @if let Some((name, first)) = &self.end {
                @let typed = typed.filter(|typed| typed.mentions(name) && !(is_held && ends::is_untouched(typed, name)));
                @let typed = typed.map(|typed| typed.text(name));
                label.until {
                    "Until (UTC, optional)" span.unseen { " for " (self.label) }
                    input type="datetime-local" step="1" name=(name) value=(typed.as_ref().unwrap_or(first));
                }
                (ends::first(name, first))
            }
        }
    }
}

impl Input {
    fn new(name: &'static str, label: &'static str, kind: Kind) -> Self {
        Self {
            name,
            label,
            kind,
            values: Vec::new(),
            hint: None,
            required: true,
            autocomplete: "off",
            is_held_end: false,
        }
    }

    pub fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Line("text"))
    }

    /// Not `type="email"`: browsers refuse addresses that Tenure takes.
    pub fn email() -> Self {
        Self::text("email", "E-mail address")
    }

    pub fn search(label: &'static str) -> Self {
        Self::new("q", label, Kind::Line("search")).optional()
    }

    pub fn time(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Line("datetime-local"))
    }

    pub fn number(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Line("number"))
    }

    pub fn file(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Line("file"))
    }

    pub fn password(name: &'static str, label: &'static str, autocomplete: &'static str) -> Self {
        Self::new(name, label, Kind::Line("password")).autocomplete(autocomplete)
    }

    /// Takes a full name or an id, and suggests names as one types.
    pub fn tenant(label: &'static str) -> Self {
        Self::new("tenant", label, Kind::Tenant)
    }

    pub fn flag(name: &'static str, label: &'static str, set: bool) -> Self {
        Self::new(name, label, Kind::Flag).values(set.then_some("on"))
    }

    pub fn select(name: &'static str, label: &'static str, of: impl IntoIterator<Item = Choice>) -> Self {
        Self::new(name, label, Kind::Select(of.into_iter().collect()))
    }

    pub fn one_of(name: &'static str, label: &'static str, of: impl IntoIterator<Item = Choice>) -> Self {
        Self::new(name, label, Kind::Choices("radio", of.into_iter().collect()))
    }

    pub fn any_of(name: &'static str, label: &'static str, of: impl IntoIterator<Item = Choice>) -> Self {
        Self::new(name, label, Kind::Choices("checkbox", of.into_iter().collect())).optional()
    }

    pub fn value(self, value: impl ToString) -> Self {
        self.values([value])
    }

    pub fn values(self, values: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { values: values.into_iter().map(|value| value.to_string()).collect(), ..self }
    }

    /// The end of something that is held. Until it is touched, the input follows that end.
    pub fn held_end(self, value: String) -> Self {
        Self { is_held_end: true, ..self.value(value) }
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint: Some(hint), ..self }
    }

    pub fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    pub fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..self }
    }

    fn render(&self, typed: Option<&Fields>, fault: Option<&FormError>) -> Markup {
        let Self { name, label, required, .. } = *self;
        let typed = typed.filter(|typed| !(self.is_held_end && ends::is_untouched(typed, name)));
        let values = typed.map_or_else(|| self.values.clone(), |typed| typed.all(name));
        let value = values.first().filter(|_| !matches!(self.kind, Kind::Line("password")));
        let (chosen, held): (HashSet<_>, HashSet<_>) =
            (values.iter().collect(), self.values.iter().collect());
        let fault = fault.filter(|fault| fault.field == Some(name));
        let (id, notes_id) = (format!("field-{name}"), format!("notes-{name}"));
        let described = (fault.is_some() || self.hint.is_some()).then_some(&notes_id);
        let invalid = fault.map(|_| "true");
        let notes = html! {
            @if described.is_some() {
                div id=(notes_id) {
                    @if let Some(fault) = fault { p.error role="alert" { (parts::sentence(&fault.refusal.detail)) } }
                    @if let Some(hint) = self.hint { p.hint { (hint) } }
                }
            }
        };
        let line = |kind: &str, list: Option<&str>| {
            html! {
                input id=(id) type=(kind) name=(name) value=[value] required[required] autofocus[fault.is_some()]
                    autocomplete=(self.autocomplete) autocapitalize="off" aria-invalid=[invalid]
                    aria-describedby=[described] list=[list] step=[(kind == "datetime-local").then_some(1)];
                @if self.is_held_end { (ends::first(name, &self.values[0])) }
            }
        };
        let caption = html! { label for=(id) { (label) } };
        html! {
            @match &self.kind {
                Kind::Line(kind) => .field.optional[!required] { (caption) (line(kind, None)) (notes) },
                Kind::Tenant => .field { (caption) (line("text", Some("tenants"))) datalist #tenants {} (notes) },
                Kind::Flag => .field {
                    label.choice {
                        input type="checkbox" name=(name) checked[value.is_some()] aria-describedby=[described];
                        span { (label) }
                    }
                    (notes)
                },
                Kind::Select(choices) => .field {
                    (caption)
                    select id=(id) name=(name) aria-invalid=[invalid] aria-describedby=[described] {
                        @for choice in choices {
                            option value=(choice.value) selected[chosen.contains(&choice.value)] { (choice.label) }
                        }
                    }
                    (notes)
                },
                Kind::Choices(kind, choices) => fieldset.field aria-describedby=[described] {
                    legend { (label) }
                    (notes)
                    @if choices.is_empty() { p.hint { "There are none to choose from." } }
                    @for group in choices.chunk_by(|a, b| a.group == b.group) {
                        @if !group[0].group.is_empty() { p.group { (group[0].group) } }
                        .choices {
                            @for choice in group {
                                .option {
                                    label.choice {
                                        input type=(kind) name=(name) value=(choice.value) required[required]
                                            checked[chosen.contains(&choice.value)];
                                        span { (choice.label) @if !choice.note.is_empty() { " " small { (choice.note) } } }
                                    }
                                    (choice.end_input(typed, held.contains(&choice.value)))
                                }
                            }
                        }
                    }
                },
            }
        }
    }
}

/// A refusal, and the input that it is about, if one can be told.
#[derive(Clone)]
pub struct FormError {
    pub field: Option<&'static str>,
    pub refusal: Refusal,
    pub retry_after: Option<u64>,
}

impl FormError {
    pub fn at(field: &'static str, refusal: Refusal) -> Self {
        Self { field: Some(field), refusal, retry_after: None }
    }

    pub fn among(error: &Error, inputs: &[Input]) -> Self {
        let refusal = error.refusal();
        let suspects: &[&str] = match refusal.code {
            Code::NameTaken | Code::ReservedName => &["tenant_name", "name", "tenant"],
            Code::EmailTaken | Code::WrongAddress | Code::AlreadyMember => &["email"],
            Code::ExternalIdTaken => &["external_id"],
            Code::WeakPassword | Code::InvalidCredentials => &["password"],
            Code::WrongPassword => &["current_password"],
            Code::UnknownTenant | Code::MoveIntoOwnSubtree | Code::TooDeep | Code::AcrossShards => {
                &["tenant"]
            }
            Code::UnknownRole | Code::RoleNotAssignable | Code::RoleNotAttachable | Code::TooManyRoles => {
                &["roles", "role", "owner_roles"]
            }
            Code::BeyondAuthority => &["roles", "permissions"],
            Code::RoleKindChange => &["kind"],
            Code::RoleInUse => &["force"],
            Code::UnknownPermission => &["permission", "permissions"],
            Code::UnknownPlan => &["plan"],
            Code::UnknownGroup => &["group", "group_name"],
            Code::UnknownUser | Code::UnknownMembership => &["user"],
            Code::InvalidValue if refusal.detail.contains("`roles_until`") => &["roles"],
            _ => &[],
        };
        let by_code = suspects.iter().copied().find(|name| inputs.iter().any(|input| input.name == *name));
        // Some sentences begin with the command's field: "`until` is in the past".
        let quoted = refusal.detail.strip_prefix('`').and_then(|rest| rest.split('`').next());
        let by_field = inputs
            .iter()
            .map(|input| input.name)
            .find(|name| refusal.code == Code::InvalidValue && quoted == Some(name));
        // These codes fit any input, but their sentences say which: "the name is empty".
        let by_word = || {
            let general = matches!(refusal.code, Code::InvalidValue | Code::TooLong | Code::UnknownUser);
            let unquoted = refusal.detail.split('`').step_by(2).filter(|_| general);
            let mut words = unquoted.flat_map(|part| part.split(|c: char| !c.is_alphabetic()));
            let ends = |input: &Input, word| {
                input.label.rsplit(' ').next().is_some_and(|last| last.eq_ignore_ascii_case(word))
            };
            words.find_map(|word| inputs.iter().find(|input| ends(input, word))).map(|input| input.name)
        };
        Self { field: by_code.or(by_field).or_else(by_word), retry_after: error.retry_after(), refusal }
    }
}

/// The inputs with what was typed, or else with their own values. A password is never sent back.
pub fn inputs(inputs: &[Input], typed: Option<&Fields>, fault: Option<&FormError>) -> Markup {
    let general = fault.filter(|fault| !inputs.iter().any(|input| fault.field == Some(input.name)));
    html! {
        @if let Some(fault) = general { p.notice.bad role="alert" { (parts::sentence(&fault.refusal.detail)) } }
        @for input in inputs { (input.render(typed, fault)) }
    }
}

/// A bar of filters for the page that it is on.
pub fn filters(params: &Fields, of: &[Input], fault: Option<&FormError>, verb: &str) -> Markup {
    html! {
        form.filters role="search" {
            @if let Some(at) = params.given("at") { input type="hidden" name="at" value=(at); }
            (inputs(of, Some(params), fault))
            button { (verb) }
        }
    }
}

/// Splits a list's answer, so that a bad filter is shown beside its input rather than in place of the page.
pub fn filtered<T>(
    answer: Result<T, Error>,
    inputs: &[Input],
) -> Result<(Option<T>, Option<FormError>), Error> {
    match answer {
        Ok(found) => Ok((Some(found), None)),
        Err(error) if matches!(error.code().status(), 400 | 404) => {
            Ok((None, Some(FormError::among(&error, inputs))))
        }
        Err(error) => Err(error),
    }
}
