//! Whether a client may give a new record the id that it has chosen.

use crate::{
    Facts, Lookup, Reader,
    base::refusal::{Failure, general, invalid, require},
    records::{Key, Kind, kind},
};

pub async fn check(facts: Facts<'_>, reader: &mut Reader<'_>, key @ (of, _): Key) -> Result<(), Failure> {
    Ok(require(is_free(facts, reader, key).await?, || invalid("$.id", general!("{of} with such id already exists")))?)
}

/// An import may have brought records without the one that they lie in or are based on, and whoever then made that one
/// could read them.
pub async fn is_free(facts: Facts<'_>, reader: &mut Reader<'_>, key @ (of, id): Key) -> anyhow::Result<bool> {
    // The patient's id is replaced by its hash in stored records, so nothing could refer to a record with that id.
    Ok(id != facts.patient.key.id
        && reader.taken(vec![key]).await?.is_empty()
        && (!of.is_container() || reader.occupied(&[key]).await?.is_empty())
        && reader.based_on(dependants(of), key).await?.is_empty())
}

/// What [`check`] will ask for.
pub fn lookups(key @ (of, id): Key) -> impl Iterator<Item = Lookup> {
    let inside = of.is_container().then(|| Lookup::Inside(vec![key]));
    let based = dependants(of).iter().map(move |kind| Lookup::BasedOn(kind, id));
    [Lookup::RecordsWithId(key)].into_iter().chain(inside).chain(based)
}

fn dependants(of: &Kind) -> &'static [&'static Kind] {
    match of.name {
        "care_plan" | "activity" => kind::REQUESTS,
        "device_request" => &[kind::DEVICE_DISPENSE],
        "service_request" => kind::ANSWERS,
        _ => &[],
    }
}
