//! The two ways a request fails: a refusal is the answer, a fault is our own trouble.

use serde_json::{Value, json};

pub use super::wording::Wording;
use super::wording::shortened;
pub use crate::{general, quoting};

/// A 4xx answer, in the words of the specification.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq)]
struct Details {
    status: u16,
    message: Wording,
    invalid: Vec<Violation>,
    reason: Option<Wording>,
    paths: Vec<String>,
}

/// One item of `error.invalid`.
#[derive(Clone, Debug, PartialEq)]
pub struct Violation {
    pub entry: String,
    pub rule: &'static str,
    pub description: Wording,
    pub params: Vec<Value>,
}

pub enum Failure {
    Refused(Refusal),
    Fault(anyhow::Error),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl Failure {
    /// See [`Refusal::under`].
    pub fn under(self, root: &str) -> Self {
        match self {
            Self::Refused(refusal) => refusal.under(root).into(),
            fault => fault,
        }
    }
}

pub type Check = Result<(), Refusal>;

const VALIDATION_FAILED: &str = "Validation failed. You can find validators description at our API Manifest: /docs";
const MAX_ERROR_BYTES: usize = 10_000;
/// Collecting violations stops at this many, which is more than fit in an answer.
pub(crate) const MAX_VIOLATIONS: usize = 200;

pub fn require(holds: bool, refusal: impl FnOnce() -> Refusal) -> Check {
    if holds { Ok(()) } else { Err(refusal()) }
}

pub fn forbidden(message: impl Into<Wording>) -> Refusal {
    Refusal::new(403, message)
}

pub fn not_found(message: impl Into<Wording>) -> Refusal {
    Refusal::new(404, message)
}

pub fn conflict(message: impl Into<Wording>) -> Refusal {
    Refusal::new(409, message)
}

/// A business rule's 422. An `entry` that does not start with `$` is a query parameter.
pub fn invalid(entry: impl Into<String>, description: impl Into<Wording>) -> Refusal {
    Refusal::listing(vec![Violation::new(entry, "invalid", description)])
}

pub fn not_in_enum(entry: impl Into<String>, allowed: &[&str]) -> Refusal {
    Refusal::listing(vec![Violation::not_in_enum(entry, allowed)])
}

pub fn missing(parent: &str, name: &str) -> Refusal {
    Refusal::listing(vec![Violation::missing(parent, name)])
}

/// Refuses with all the `violations`, if there are any.
pub fn none_of(violations: Vec<Violation>) -> Check {
    require(violations.is_empty(), || Refusal::listing(violations))
}

impl Violation {
    pub fn new(entry: impl Into<String>, rule: &'static str, description: impl Into<Wording>) -> Self {
        Self { entry: entry.into(), rule, description: description.into(), params: Vec::new() }
    }

    pub fn not_in_enum(entry: impl Into<String>, allowed: &[&str]) -> Self {
        let params = allowed.iter().map(|value| json!(value)).collect();
        Self { params, ..Self::new(entry, "inclusion", "value is not allowed in enum") }
    }

    pub fn missing(parent: &str, name: &str) -> Self {
        Self::new(format!("{parent}.{name}"), "required", general!("required property {name} was not present"))
    }

    pub fn additional(entry: impl Into<String>) -> Self {
        Self::new(entry, "schema", "schema does not allow additional properties")
    }

    pub fn too_many(entry: impl Into<String>, most: usize, count: usize) -> Self {
        Self::new(entry, "length", quoting!("expected a maximum of {most} items but got {count}"))
    }

    /// What is wrong with the object at `root`, which may have only one of the fields `names`, and must if `is_required`.
    pub fn of_choice(
        root: impl Fn() -> String,
        names: &[&str],
        is_given: impl Fn(&str) -> bool,
        is_required: bool,
    ) -> Vec<Self> {
        let path = |name| format!("{}.{name}", root());
        let violation = |entry, description: &'static str| Self {
            params: names.iter().map(|name| path(name).into()).collect(),
            ..Self::new(entry, "oneOf", description)
        };
        let given = || names.iter().filter(|name| is_given(name));
        match given().count() {
            0 if is_required => vec![violation(root(), "At least one of the parameters must be present")],
            0 | 1 => Vec::new(),
            _ => given().map(|name| violation(path(name), "Only one of the parameters must be present")).collect(),
        }
    }

    fn render(&self, with_params: bool) -> Value {
        let entry_type = if self.entry.starts_with('$') { "json_data_property" } else { "query_parameter" };
        let params = if with_params { &self.params[..] } else { &[] };
        json!({
            "entry_type": entry_type,
            "entry": shortened(&self.entry),
            "rules": [{"rule": self.rule, "description": self.description.for_client(), "params": params}],
        })
    }
}

impl Refusal {
    pub fn new(status: u16, message: impl Into<Wording>) -> Self {
        Self(Box::new(Details { status, message: message.into(), ..Details::default() }))
    }

    pub fn listing(invalid: Vec<Violation>) -> Self {
        let mut refusal = Self::new(422, VALIDATION_FAILED);
        refusal.0.invalid = invalid;
        refusal
    }

    /// Adds a `reason` in plain words, beside the message that the specification prescribes.
    pub fn because(mut self, reason: impl Into<Wording>) -> Self {
        self.0.reason = Some(reason.into());
        self
    }

    /// Moves the violations' paths from `$` to `root`, for a request that was checked alone but sent inside another.
    pub fn under(mut self, root: &str) -> Self {
        self.0.invalid.iter_mut().for_each(|violation| violation.entry = violation.entry.replacen('$', root, 1));
        self
    }

    pub fn with_params<T: Into<Value>>(mut self, params: impl IntoIterator<Item = T>) -> Self {
        if let Some(violation) = self.0.invalid.first_mut() {
            violation.params = params.into_iter().map(Into::into).collect();
        }
        self
    }

    pub fn at_paths(mut self, paths: &[String]) -> Self {
        self.0.paths = paths.iter().take(50).map(|path| shortened(path).to_owned()).collect();
        self
    }

    /// Appends the violations of a `later` refusal to this one's. Does nothing if this one has no violations, or too
    /// many.
    pub fn absorb(&mut self, later: Self) {
        if (1..MAX_VIOLATIONS).contains(&self.0.invalid.len()) {
            self.0.invalid.extend(later.0.invalid);
            self.0.reason = self.0.reason.take().or(later.0.reason);
        }
    }

    pub fn status(&self) -> u16 {
        self.0.status
    }

    /// The one line that tells the client what was wrong.
    pub fn summary(&self) -> &str {
        self.headline().for_client()
    }

    /// As [`Self::summary`], with no value from the request.
    pub fn cause(&self) -> &str {
        self.headline().for_admins()
    }

    fn headline(&self) -> &Wording {
        self.0.invalid.first().map_or(&self.0.message, |violation| &violation.description)
    }

    /// The path of the first violation or difference, with `[*]` for every index, so that similar refusals can be
    /// grouped. It ends in `*` at a key that is not `is_known`, since the client made that up.
    pub fn general_path(&self, is_known: impl Fn(&str) -> bool) -> Option<String> {
        let path = self.0.invalid.first().map(|violation| &violation.entry).or(self.0.paths.first())?;
        let mut general = "$".to_owned();
        for step in shortened(path).split('.').skip(1) {
            let (key, indexes) = step.split_at(step.find('[').unwrap_or(step.len()));
            if !is_known(key) {
                return Some(general + ".*");
            }
            general += &format!(".{key}{}", if indexes.is_empty() { "" } else { "[*]" });
        }
        Some(general)
    }

    /// With no value from the request.
    pub fn general_reason(&self) -> Option<&str> {
        self.0.reason.as_ref().map(Wording::for_admins)
    }

    /// The `error` object of an answer. If the violations are too long, their `params` are dropped, and then the last
    /// items.
    pub fn render(&self) -> Value {
        let Details { status, message, invalid, reason, paths } = &*self.0;
        let mut error = json!({"type": error_type(*status, !invalid.is_empty()), "message": message.for_client()});
        if !invalid.is_empty() {
            let fitting = |with_params| {
                let mut room = MAX_ERROR_BYTES;
                let items = invalid.iter().map(|violation| violation.render(with_params));
                items
                    .map_while(|item| room.checked_sub(item.to_string().len()).map(|left| room = left).map(|()| item))
                    .collect::<Vec<_>>()
            };
            error["invalid"] = Some(fitting(true))
                .filter(|items| items.len() == invalid.len())
                .unwrap_or_else(|| fitting(false))
                .into();
        }
        if let Some(reason) = reason {
            error["reason"] = json!(reason.for_client());
        }
        if !paths.is_empty() {
            error["paths"] = json!(paths);
        }
        error
    }
}

fn error_type(status: u16, has_list: bool) -> &'static str {
    match status {
        401 => "access_denied",
        403 => "forbidden",
        404 => "not_found",
        405 => "method_not_allowed",
        406 | 415 => "content_type_invalid",
        408 => "request_timeout",
        409 => "request_conflict",
        413 => "request_too_large",
        422 if has_list => "validation_failed",
        429 => "too_many_requests",
        500.. => "internal_error",
        _ => "request_malformed",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn admins_are_told_no_value_and_no_key_that_the_client_made_up() {
        let code = "B20";
        let refusal = invalid("$.code[12].hiv.code", quoting!("Value {code} not found")).because(quoting!("no {code}"));
        assert_eq!((refusal.summary(), &refusal.render()["reason"]), ("Value B20 not found", &json!("no B20")));
        assert_eq!((refusal.cause(), refusal.general_reason()), ("Value {code} not found", Some("no {code}")));
        assert_eq!(refusal.general_path(|key| key == "code").unwrap(), "$.code[*].*");
    }

    #[test]
    fn a_long_list_loses_its_params_and_then_its_tail() {
        let list = |count| Refusal::listing(vec![Violation::not_in_enum("$.a", &["allowed"; 20]); count]).render();
        assert_eq!(list(2)["invalid"][0]["rules"][0]["params"][0], "allowed");
        assert_eq!(list(60)["invalid"][59]["rules"][0]["params"], json!([]));
        assert!(list(5000).to_string().len() < 10_500);
    }
}
