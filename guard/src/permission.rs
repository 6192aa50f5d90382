//! An application's permissions as Rust types.

use std::marker::PhantomData;
use std::ops::Deref;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde_json::{Value, json};
use tenure_domain::{BuiltIn, Catalog};

use crate::{Caller, Rejection};

/// Declares an application's permissions: an enum, and beside it a module `can` of types for [`Require`].
///
/// ```
/// use tenure_guard::{Caller, Require, permissions};
///
/// permissions! {
///     pub enum Shop {
///         StockRead { name: "stock.read", group: "Stock", description: "See stock levels" },
///         Purge { name: "stock.purge", group: "Stock", description: "Delete all stock", advanced: true },
///     }
/// }
///
/// async fn stock(caller: Require<can::StockRead>) -> String {
///     format!("may purge: {}", caller.has(Shop::Purge))
/// }
/// ```
///
/// A mistyped permission does not compile, in a signature:
///
/// ```compile_fail,E0425
/// # use tenure_guard::{Require, permissions};
/// # permissions! { pub enum Shop { StockRead { name: "stock.read", group: "Stock", description: "See" } } }
/// async fn stock(caller: Require<can::StockRaed>) {}
/// ```
///
/// or in code, where a string is no permission:
///
/// ```compile_fail,E0277
/// async fn stock(caller: tenure_guard::Caller) -> bool {
///     caller.has("stock.raed")
/// }
/// ```
#[macro_export]
macro_rules! permissions {
    (
        $(#[$meta:meta])*
        $visibility:vis enum $enum:ident {
            $($(#[$variant_meta:meta])* $variant:ident {
                name: $name:literal, group: $group:literal, description: $description:literal
                $(, advanced: $advanced:literal)? $(,)?
            }),+ $(,)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(dead_code, reason = "a permission may be used through its type in `can` alone")]
        $visibility enum $enum {
            $(#[doc = $description] $(#[$variant_meta])* $variant,)+
        }

        impl $crate::Permission for $enum {
            fn name(&self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }
        }

        impl $crate::Permissions for $enum {
            const DEFINITIONS: &'static [$crate::Definition] =
                &[$($crate::Definition::new($name, $group, $description)$(.advanced($advanced))?),+];
        }

        /// One type for each permission, for `Require`.
        #[allow(dead_code, reason = "a permission may be used through the enum alone")]
        $visibility mod can {
            $(
                #[doc = $description]
                pub enum $variant {}

                impl $crate::Requirement for $variant {
                    const NAME: &'static str = $name;
                }
            )+
        }
    };
}

/// A permission that a [`Caller`] may have. [`permissions!`] implements it.
pub trait Permission {
    /// The name that roles know it by, such as `stock.read`.
    fn name(&self) -> &'static str;
}

impl Permission for BuiltIn {
    fn name(&self) -> &'static str {
        Self::name(*self)
    }
}

/// The permissions that [`Guard::register`](crate::Guard::register) defines. [`permissions!`] implements it.
pub trait Permissions {
    /// One definition for each permission.
    const DEFINITIONS: &'static [Definition];
}

/// A permission as a type. [`permissions!`] implements it.
pub trait Requirement {
    /// The permission's name, such as `stock.read`.
    const NAME: &'static str;
}

/// How a permission is shown to those who put roles together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition {
    /// The name that roles know it by, such as `stock.read`.
    pub name: &'static str,
    /// The heading that the console lists it under.
    pub group: &'static str,
    /// What it lets its holder do.
    pub description: &'static str,
    /// A role with an advanced permission is for app-level members only.
    pub advanced: bool,
}

impl Definition {
    /// A permission that is not advanced.
    pub const fn new(name: &'static str, group: &'static str, description: &'static str) -> Self {
        Self { name, group, description, advanced: false }
    }

    /// Sets whether the permission is for app-level members only.
    #[must_use]
    pub const fn advanced(self, advanced: bool) -> Self {
        Self { advanced, ..self }
    }

    /// The command that makes the catalog agree, unless it does.
    pub(crate) fn command(&self, catalog: &Catalog) -> Option<Value> {
        let Self { name, group, description, advanced } = *self;
        let agrees = catalog.permission_named(name).is_some_and(|known| {
            known.group == group.trim()
                && known.description == description.trim()
                && known.advanced == advanced
        });
        (!agrees).then(|| {
            json!({"type": "define_permission", "name": name, "group": group, "description": description, "advanced": advanced})
        })
    }
}

/// Extracts a [`Caller`] who has the permission `P`, and answers 403 to any other.
pub struct Require<P> {
    caller: Caller,
    permission: PhantomData<fn() -> P>,
}

impl<P> Deref for Require<P> {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.caller
    }
}

impl<P: Requirement, S: Sync> FromRequestParts<S> for Require<P> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        let caller = Caller::of(parts)?;
        caller.require_named(P::NAME)?;
        Ok(Self { caller, permission: PhantomData })
    }
}
