//! The text of a refusal, for two readers. The client is told all of it. Admins and logs get no value from a request,
//! which may be a diagnosis.

use std::{borrow::Cow, fmt};

/// A `String` does not convert into this, so whoever formats a message must say whether it holds such a value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wording {
    text: Cow<'static, str>,
    template: Option<&'static str>,
}

/// As `format!`, for a message that quotes a request or a record. Admins see the template, such as `Value {code} not
/// found`.
#[macro_export]
macro_rules! quoting {
    ($template:literal $($arguments:tt)*) => {
        $crate::base::refusal::Wording::of_template(format!($template $($arguments)*), $template)
    };
}

/// As `format!`, for a message whose values are all our own, such as a limit or the name of a field.
#[macro_export]
macro_rules! general {
    ($($arguments:tt)*) => {
        $crate::base::refusal::Wording::without_values(format!($($arguments)*))
    };
}

impl Wording {
    pub fn of_template(text: String, template: &'static str) -> Self {
        Self { text: text.into(), template: Some(template) }
    }

    pub fn without_values(text: String) -> Self {
        Self { text: text.into(), template: None }
    }

    pub fn for_client(&self) -> &str {
        if self.template.is_some() { shortened(&self.text) } else { &self.text }
    }

    pub fn for_admins(&self) -> &str {
        self.template.unwrap_or(self.for_client())
    }
}

impl From<&'static str> for Wording {
    fn from(text: &'static str) -> Self {
        Self { text: text.into(), template: None }
    }
}

impl fmt::Display for Wording {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.for_client())
    }
}

/// Paths and descriptions may quote what the client sent, which can be of any length.
pub(super) fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(500)]
}
