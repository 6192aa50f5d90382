//! The session cookie in requests and responses.

use axum::http::{HeaderMap, HeaderValue, header};

use crate::internal::cookie::{self, SetCookie};
use crate::internal::{COOKIE, Options};

/// Calls `found` with each value that the request has for the session cookie, in order. An empty one is left out.
#[inline]
pub(crate) fn each<'a>(headers: &'a HeaderMap, mut found: impl FnMut(&'a str)) {
    cookie::each(headers, COOKIE, |value| {
        if !value.is_empty() {
            found(value);
        }
    });
}

/// A `Set-Cookie` value.
pub(crate) fn set(value: &str, max_age: u64, options: &Options) -> HeaderValue {
    let (domain, secure) = (options.cookie_domain.as_deref(), options.secure_cookie);
    SetCookie { name: COOKIE, value, max_age, domain, secure }.line()
}

/// Adds a replacement to a response, unless the handler has signed the user in or out.
pub(crate) fn replace(headers: &mut HeaderMap, replacement: HeaderValue) {
    let is_ours = |line: &HeaderValue| {
        line.as_bytes().strip_prefix(COOKIE.as_bytes()).is_some_and(|rest| rest.starts_with(b"="))
    };
    if !headers.get_all(header::SET_COOKIE).iter().any(is_ours) {
        headers.append(header::SET_COOKIE, replacement);
        // A shared cache would hand this user's cookie to the next.
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-store"));
    }
}
