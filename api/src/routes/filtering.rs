//! Turns a table of filters into the query parameters that a route declares, and a request's query into criteria.

use medevents_medical::{
    base::{
        refusal::{Refusal, general, invalid, not_in_enum, require},
        spelling::is_among,
        time::day_of,
    },
    search::{
        Criterion,
        filters::{self, Test},
    },
};
use serde_json::Value;

use super::route::Filter;
use crate::http::Query;

/// The query parameters that [`criteria`] reads.
pub fn parameters<'a>(filters: impl IntoIterator<Item = &'a filters::Filter>) -> Vec<(String, Filter)> {
    let of_one = |filter: &filters::Filter| {
        let (endings, takes): (&[&str], _) = match filter.test {
            Test::Word | Test::Part | Test::Code | Test::Speciality => (&[""], Filter::Text),
            Test::Words | Test::Codes => (&[""], Filter::Texts),
            Test::Flag => (&[""], Filter::Flag),
            Test::Id | Test::Inside(_) | Test::OrderedIn | Test::Owner | Test::Patient => (&[""], Filter::Uuid),
            Test::Range | Test::Inserted => (&["_from", "_to"], Filter::Moment),
            Test::Day => (&[""], Filter::Moment),
        };
        filter.names().flat_map(move |name| endings.iter().map(move |ending| (format!("{name}{ending}"), takes)))
    };
    filters.into_iter().flat_map(of_one).collect()
}

pub fn criteria<'a>(
    filters: impl IntoIterator<Item = &'a filters::Filter>,
    query: &Query,
) -> Result<Vec<Criterion>, Refusal> {
    let named = filters.into_iter().flat_map(|filter| filter.names().map(move |name| (*filter, name)));
    named.filter_map(|(filter, name)| criterion(filter, name, query).transpose()).collect()
}

fn criterion(filter: filters::Filter, name: &str, query: &Query) -> Result<Option<Criterion>, Refusal> {
    Ok(match filter.test {
        Test::Word | Test::Words | Test::Part | Test::Code | Test::Codes | Test::Speciality => {
            let Some(text) = query.text(name) else { return Ok(None) };
            // A comma before a digit may stand for a code's dot.
            let is_list = text.split(',').skip(1).any(|rest| rest.trim_start().starts_with(char::is_alphabetic));
            require(!(is_list && filter.test == Test::Code), || invalid(name, "expected one code"))?;
            if let Some(known) = filter.words().filter(|known| !is_among(text, known)) {
                return Err(not_in_enum(name, &known));
            }
            Some(filter.text(text))
        }
        Test::Flag => query.flag(name)?.map(|flag| filter.text(&flag.to_string())),
        Test::Id | Test::Inside(_) | Test::OrderedIn | Test::Owner | Test::Patient => {
            query.uuid(name)?.map(|id| filter.id(id))
        }
        Test::Range | Test::Inserted => {
            let (start, end) = (query.start(&format!("{name}_from"))?, query.end(&format!("{name}_to"))?);
            require(start.zip(end).is_none_or(|(start, end)| start <= end), || {
                invalid(format!("{name}_to"), general!("expected a time that is not before {name}_from"))
            })?;
            start.or(end).map(|_| filter.between(start, end))
        }
        Test::Day => query.start(name)?.map(|at| filter.on(day_of(at))),
    })
}

pub fn meets(item: &Value, criteria: &[Criterion]) -> bool {
    criteria.iter().all(|criterion| criterion.is_met_in(item))
}
