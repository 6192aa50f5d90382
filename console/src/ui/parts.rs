//! Small pieces that many pages share.

use maud::{Markup, Render, html};
use tenure_domain::Timestamp;
use tenure_projections::UserView;

use crate::visit::Visit;

/// Rows on one page of a list.
pub const ROWS: usize = 50;
const TIME: &str = "%-d %b %Y, %H:%M UTC";

/// A refusal's detail as a sentence, with what it quotes set as code.
pub fn sentence(detail: &str) -> Markup {
    let mut letters = detail.chars();
    // An address keeps its case.
    let is_address = detail.split(' ').next().is_some_and(|word| word.contains('@'));
    let first = if is_address { None } else { letters.next() };
    let text: String = first.into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    html! {
        @for (index, part) in text.split('`').enumerate() {
            @if index % 2 == 1 { code { (part) } } @else { (part) }
        }
        @if !text.ends_with(['.', '!', '?']) { "." }
    }
}

/// Times are in UTC throughout, so that two people read the same history alike.
pub fn clock(time: Timestamp, format: &str) -> String {
    jiff::Timestamp::from_millisecond(time.0).unwrap_or_default().strftime(format).to_string()
}

pub fn day(time: Timestamp) -> jiff::civil::Date {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(time.0).unwrap_or_default()).date()
}

pub fn time(time: Timestamp) -> Markup {
    html! { time datetime=(time) { (clock(time, TIME)) } }
}

/// A text in which these times read as others do. Anything else that looks like a time is someone's words, and stays.
pub fn with_times(text: &str, times: &[Timestamp]) -> String {
    times.iter().fold(text.to_owned(), |text, time| text.replace(&time.to_string(), &clock(*time, TIME)))
}

pub fn number(count: usize) -> String {
    let digits = count.to_string().into_bytes();
    digits.rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

pub fn count(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

/// The first `most` names, and how many more there are.
pub fn chips(names: &[impl AsRef<str>], most: usize) -> Markup {
    html! {
        @if names.is_empty() { span.muted { "None" } }
        @for name in names.iter().take(most) { span.chip { (name.as_ref()) } " " }
        @if names.len() > most { span.muted { "and " (number(names.len() - most)) " more" } }
    }
}

pub fn user_name(user: &UserView) -> String {
    let known = user.name.as_ref().or(user.email.as_ref()).or(user.external_id.as_ref());
    known.cloned().unwrap_or_else(|| if user.erased { "An erased user".into() } else { user.id.to_string() })
}

pub fn card(title: &str, tools: Markup, body: Markup) -> Markup {
    html! { section.card { header { h2 { (title) } .tools { (tools) } } (body) } }
}

/// An empty heading is that of a column of buttons. With no rows, `empty` is said instead.
pub fn table(headings: &[&str], rows: Markup, empty: &str) -> Markup {
    html! {
        @if rows.0.is_empty() { p.empty { (empty) } } @else {
            table.rows {
                thead { tr {
                    @for heading in headings {
                        th scope="col" { @if heading.is_empty() { span.unseen { "Actions" } } @else { (heading) } }
                    }
                } }
                tbody { (rows) }
            }
        }
    }
}

pub fn fact(name: &str, value: impl Render) -> Markup {
    html! { div { dt { (name) } dd { (value) } } }
}

pub fn tabs(visit: &Visit, tabs: &[(&str, &str, bool)]) -> Markup {
    html! {
        nav.tabs aria-label="Pages of this section" {
            @for (path, name, _) in tabs.iter().filter(|tab| tab.2) {
                a href=(visit.then(path)) aria-current=[(path.split('?').next() == Some(&visit.path)).then_some("page")] { (name) }
            }
        }
    }
}

/// Links to the first page and the next, for a list whose place is in the parameter `name`.
pub fn pager(visit: &Visit, name: &str, next: Option<&str>) -> Markup {
    html! {
        @if next.is_some() || visit.params.has(name) {
            .pager {
                @if visit.params.has(name) { a.button href=(visit.here_with(name, "")) { "First page" } }
                @if let Some(next) = next { a.button href=(visit.here_with(name, next)) { "Next page" } }
            }
        }
    }
}

/// One page of a list that is in memory, and its pager.
pub fn slice<'a, T>(visit: &Visit, name: &str, items: &'a [T], size: usize) -> (&'a [T], Markup) {
    let start = visit.params.number(name).unwrap_or(0).min(items.len());
    let end = (start + size).min(items.len());
    (&items[start..end], pager(visit, name, (end < items.len()).then(|| end.to_string()).as_deref()))
}

/// Shows the same page as it was, with the same filters. A moment takes the place of a period or an offset.
pub fn as_of(visit: &Visit) -> Markup {
    html! {
        details.menu {
            summary.button { "As of…" }
            form action=(visit.path) {
                @for (name, value) in visit.filters().filter(|(name, _)| !["from", "to"].contains(name)) {
                    input type="hidden" name=(name) value=(value);
                }
                .field {
                    label for="as-of" { "Date and time (UTC)" }
                    input #as-of type="datetime-local" step="1" name="at" required;
                }
                button { "Show as it was" }
            }
        }
    }
}

/// Links that are used less often.
pub fn more(links: Markup) -> Markup {
    html! { @if !links.0.is_empty() { details.menu { summary.button { "More" } .links { (links) } } } }
}

pub fn secret(secret: &str, next: &str) -> Markup {
    html! {
        .card.sheet data-instead=(next) {
            p.notice.warn { strong { "Copy this now." } " It is shown this once, and whoever has it can use it." }
            .field {
                label for="secret" { @if secret.starts_with("http") { "Link to send" } @else { "API key" } }
                textarea #secret readonly rows="3" spellcheck="false" { (secret) }
            }
            .buttons {
                button.primary type="button" data-copy="secret" { "Copy" }
                a.button href=(next) { "Done" }
            }
        }
    }
}
