//! Structs that declare a request's shape. One declaration gives both the schema that checks a request and the code
//! that reads it into the struct.

use anyhow::Context;
use serde_json::Value;
use uuid::Uuid;

use crate::base::{
    json::{Shapes, is_nothing},
    refusal::Failure,
    schema::{Field, Schema, list, optional, required},
    time::Timestamp,
};

/// A type that a part of a request is read as.
pub trait Shaped: Sized {
    const IS_REQUIRED: bool = true;

    fn schema() -> Schema;

    /// Succeeds for every value that fits the schema. It checks nothing more than it must.
    fn read(value: &Value) -> Option<Self>;
}

/// A whole request, or its signed content. [`shaped!`] implements it.
pub trait Request: Shaped {
    /// Its name in the OpenAPI document.
    const NAME: &'static str;

    fn cached_schema() -> &'static Schema;

    /// Refuses with every violation of the schema at once.
    fn checked(value: &Value) -> Result<Self, Failure> {
        Self::cached_schema().check(value)?;
        Ok(Self::read(value).with_context(|| format!("the schema of {} let a bad value through", Self::NAME))?)
    }
}

/// Declares a struct and its schema.
///
/// `(object)` refuses unknown fields and `(open_object)` admits them. A field is required unless it is an `Option`,
/// and `= schema` narrows the schema of its type. A last `..name: Type` takes in the fields of another such struct.
macro_rules! shaped {
    (
        $(#[$about:meta])*
        pub struct $name:ident($object:ident) {
            $($(#[$field_about:meta])* $field:ident: $type:ty $(= $schema:expr)?,)*
            $(..$rest:ident: $rest_type:ty,)?
        }
    ) => {
        $(#[$about])*
        pub struct $name {
            $($(#[$field_about])* pub $field: $type,)*
            $(pub $rest: $rest_type,)?
        }

        impl $crate::base::shaped::Shaped for $name {
            fn schema() -> $crate::base::schema::Schema {
                use $crate::base::shaped::{field, wire_name};
                let fields = [$(field::<$type>(wire_name(stringify!($field)), None$(.or(Some($schema)))?)),*];
                $crate::base::schema::$object(fields.into_iter()$(.chain($crate::base::shaped::fields_of::<$rest_type>()))?)
            }

            fn read(value: &serde_json::Value) -> Option<Self> {
                use $crate::base::shaped::{Shaped, wire_name};
                Some(Self { $($field: Shaped::read(&value[wire_name(stringify!($field))])?,)* $($rest: Shaped::read(value)?,)? })
            }
        }

        impl $crate::base::shaped::Request for $name {
            const NAME: &'static str = stringify!($name);

            fn cached_schema() -> &'static $crate::base::schema::Schema {
                static SCHEMA: std::sync::OnceLock<$crate::base::schema::Schema> = std::sync::OnceLock::new();
                SCHEMA.get_or_init(<Self as $crate::base::shaped::Shaped>::schema)
            }
        }
    };
}
pub(crate) use shaped;

/// Declares a part of a request that has this schema and stays JSON, for rules that read it by its fields' names.
macro_rules! left_as_json {
    ($(#[$about:meta])* $name:ident = $schema:expr) => {
        $(#[$about])*
        pub struct $name;

        impl $crate::base::shaped::Shaped for $name {
            fn schema() -> $crate::base::schema::Schema {
                $schema
            }

            fn read(_: &serde_json::Value) -> Option<Self> {
                Some(Self)
            }
        }
    };
}
pub(crate) use left_as_json;

/// A field named `type` must be spelled `r#type` in Rust.
pub fn wire_name(field: &'static str) -> &'static str {
    field.trim_start_matches("r#")
}

pub fn field<T: Shaped>(name: &'static str, narrowed: Option<Schema>) -> Field {
    let schema = narrowed.unwrap_or_else(T::schema);
    if T::IS_REQUIRED { required(name, schema) } else { optional(name, schema) }
}

pub fn fields_of<T: Shaped>() -> Vec<Field> {
    match T::schema() {
        Schema::Object { fields, .. } => fields,
        _ => Vec::new(),
    }
}

impl<T: Shaped> Shaped for Option<T> {
    const IS_REQUIRED: bool = false;

    fn schema() -> Schema {
        T::schema()
    }

    fn read(value: &Value) -> Option<Self> {
        Some(if is_nothing(value) { None } else { T::read(value) })
    }
}

impl<T: Shaped> Shaped for Vec<T> {
    fn schema() -> Schema {
        list(T::schema())
    }

    fn read(value: &Value) -> Option<Self> {
        value.as_array()?.iter().map(T::read).collect()
    }
}

/// Keeps a field as raw JSON, for a rule to check. Use `= schema` to describe it in the OpenAPI document.
impl Shaped for Value {
    fn schema() -> Schema {
        Schema::LeftToRule("object")
    }

    fn read(value: &Value) -> Option<Self> {
        Some(value.clone())
    }
}

macro_rules! scalars {
    ($($type:ty: $schema:ident, $read:expr;)*) => {$(
        impl Shaped for $type {
            fn schema() -> Schema {
                Schema::$schema
            }

            fn read(value: &Value) -> Option<Self> {
                $read(value)
            }
        }
    )*};
}

scalars! {
    String: Text, |value: &Value| value.as_str().map(str::to_owned);
    bool: Boolean, Value::as_bool;
    f64: Number, Value::as_f64;
    serde_json::Number: Number, |value: &Value| value.as_number().cloned();
    Uuid: Uuid, Value::uuid;
    Timestamp: DateTime, Value::moment;
}
