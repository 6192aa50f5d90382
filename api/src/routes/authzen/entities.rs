//! Subjects, actions and resources as callers send them, and what they name in the state.
//!
//! Unknown fields pass, as the specification demands.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use tenure_domain::{Decider, Permission, Scope, TenantId, User};
use utoipa::ToSchema;

pub(super) const USER: &str = "user";
pub(super) const TENANT: &str = "tenant";

/// A JSON object and nothing else. A derived struct would also take an array of its fields.
#[derive(Hash)]
pub(super) struct Map<T>(pub T);

/// An optional object that no decision depends on.
pub(super) type Unread = Option<Map<IgnoredAny>>;

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Map<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(fields))
            }
        }

        deserializer.deserialize_map(Fields(PhantomData)).map(Self)
    }
}

#[derive(Deserialize, ToSchema, Hash)]
#[schema(as = AuthzenSubject)]
pub(super) struct Subject {
    /// `user`, for people and services alike. Any other type is allowed nothing.
    #[schema(example = "user")]
    r#type: String,
    /// A user's id, external id or verified e-mail address.
    id: String,
}

impl Subject {
    pub fn find<'a>(&self, decider: Decider<'a>) -> Option<&'a User> {
        (self.r#type == USER).then(|| decider.user_named(&self.id))?
    }
}

#[derive(Deserialize, ToSchema, Hash)]
#[schema(as = AuthzenAction)]
pub(super) struct Action {
    /// A permission.
    name: String,
}

impl Action {
    pub fn find<'a>(&self, decider: Decider<'a>, by_owner: bool) -> Option<&'a Permission> {
        decider.permission_named(&self.name, by_owner)
    }
}

#[derive(Deserialize, ToSchema, Hash)]
#[schema(as = AuthzenResource)]
pub(super) struct Resource {
    /// `tenant`, or any type of the application's own.
    #[schema(example = "tenant")]
    r#type: String,
    /// For a tenant, its id in digits or else its full name.
    id: String,
    #[schema(value_type = Option<Properties>)]
    properties: Option<Map<Properties>>,
}

impl Resource {
    /// None if it names a tenant in a way that fits none. That is never app level.
    pub fn find<'a>(&self, decider: Decider<'a>) -> Option<tenure_domain::Resource<'a>> {
        let properties = self.properties.as_ref().map(|Map(properties)| properties);
        let scope = match properties.map(|properties| &properties.tenant) {
            _ if self.r#type == TENANT => Scope::Tenant(decider.tenant_named(&self.id)?),
            None | Some(Property::Absent) => Scope::App,
            Some(Property::Number(id)) => Scope::Tenant(TenantId(*id)),
            Some(Property::Text(name)) => Scope::Tenant(decider.tenant_named(name)?),
            Some(Property::Unusable) => return None,
        };
        Some(tenure_domain::Resource {
            scope,
            owner: properties.and_then(|properties| properties.owner(decider)),
        })
    }
}

#[derive(Deserialize, ToSchema, Hash)]
#[schema(as = AuthzenResourceProperties)]
pub(super) struct Properties {
    /// A tenant's id or full name. Leave it out for app level: any other value, even null, gets a no.
    #[serde(default)]
    #[schema(value_type = Value)]
    tenant: Property,
    /// The user who owns the resource, named as a subject is.
    #[serde(default, rename = "ownerID")]
    #[schema(value_type = Value)]
    owner: Property,
}

impl Properties {
    pub fn owner<'a>(&self, decider: Decider<'a>) -> Option<&'a User> {
        match &self.owner {
            Property::Text(name) => decider.user_named(name),
            _ => None,
        }
    }
}

/// The specification lets a property hold anything, so one of the wrong type is no reason for a 400.
#[derive(Default, Hash)]
enum Property {
    #[default]
    Absent,
    Number(u32),
    Text(String),
    Unusable,
}

impl<'de> Deserialize<'de> for Property {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&serde_json::value::RawValue>::deserialize(deserializer)?.get();
        Ok(if json.starts_with('"') {
            serde_json::from_str(json).map_or(Self::Unusable, Self::Text)
        } else {
            json.parse().map_or(Self::Unusable, Self::Number)
        })
    }
}
