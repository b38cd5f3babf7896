//! Whether a client may give a new record the id that it has chosen.

use crate::{
    Facts, Lookup, Reader,
    base::refusal::{Failure, general, invalid, require},
    records::{Key, Kind, kind},
};

/// An import may have brought records without the one that they lie in or are based on, and whoever then made that one
/// could read them.
pub async fn check(facts: Facts<'_>, reader: &mut Reader<'_>, key @ (of, id): Key) -> Result<(), Failure> {
    // The patient's id is replaced by its hash in stored records, so nothing could refer to a record with that id.
    let is_new = id != facts.patient.key.id
        && reader.taken(vec![key]).await?.is_empty()
        && (!of.is_container() || reader.occupied(&[key]).await?.is_empty())
        && reader.based_on(dependants(of), id).await?.is_empty();
    Ok(require(is_new, || invalid("$.id", general!("{of} with such id already exists")))?)
}

/// What [`check`] will ask for.
pub fn lookups(key @ (of, id): Key) -> impl Iterator<Item = Lookup> {
    let inside = of.is_container().then(|| Lookup::Inside(vec![key]));
    let based = dependants(of).iter().map(move |kind| Lookup::BasedOn(kind, id));
    [Lookup::RecordsWithId(key)].into_iter().chain(inside).chain(based)
}

fn dependants(of: &Kind) -> &'static [&'static Kind] {
    if [kind::CARE_PLAN, kind::ACTIVITY].contains(&of) { kind::REQUESTS } else { &[] }
}
