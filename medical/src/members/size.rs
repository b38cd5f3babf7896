//! How large a package may be.

use serde_json::Value;

use crate::{
    base::{
        json::strict::MAX_VALUES,
        refusal::{Check, Refusal, Violation, general, invalid, require},
    },
    members::Member,
};

/// Members of all kinds count together.
const MOST_MEMBERS: usize = 10_000;
/// Leaves room under the parser's limit for the content that cancels the package, which may add a letter to every
/// member.
const MOST_VALUES: usize = MAX_VALUES - 2 * MOST_MEMBERS;

pub fn check(content: &Value) -> Check {
    let members = Member::count_in(content);
    require(members <= MOST_MEMBERS, || {
        Refusal::listing(vec![Violation::too_many("$", MOST_MEMBERS, members)])
            .because("the package has too many members")
    })?;
    require(values_in(content) <= MOST_VALUES, || {
        invalid("$", general!("The package has more than {MOST_VALUES} JSON values, and could never be cancelled"))
    })
}

fn values_in(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(values_in).sum(),
        Value::Object(fields) => fields.values().map(values_in).sum(),
        _ => 0,
    }
}
