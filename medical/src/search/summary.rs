//! A record's summary: all that a search must know of it, in a form that is quick to read.
//!
//! It holds nothing that depends on other records or on the catalog, so only a change to its own record outdates it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::LazyLock,
};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{
    filters,
    terms::{self, Term},
};
use crate::{
    access::forbidden_groups::sole_author,
    base::{
        json::{Coding, Shapes},
        spelling,
        time::parse_any_spelling,
    },
    records::{Key, Place, Record, kind},
    registry::{ForbiddenIndex, Mention},
};

/// Raise this whenever summaries are made or read differently. A change to the tables of kinds and filters needs no raise,
/// because [`EDITION`] hashes them.
const REVISION: u32 = 5;

/// The first bytes of every summary, which identify its format. A summary that starts otherwise is treated as missing.
pub static EDITION: LazyLock<[u8; 4]> = LazyLock::new(|| {
    let tables: Vec<_> = kind::ALL.iter().map(|of| (of.name, filters::order_field(of), filters::of(of))).collect();
    let hash = blake2b_simd::blake2b(format!("{REVISION} {tables:?}").as_bytes());
    std::array::from_fn(|place| hash.as_array()[place])
});

/// `Text` is `String` when a summary is written, and `&str` when it is read.
#[derive(Serialize, Deserialize)]
pub struct SearchSummary<Text> {
    /// The field that lists are sorted by, in microseconds.
    pub(super) time: Option<i64>,
    parent: Option<Link>,
    report: Option<Link>,
    named_owner: Option<Uuid>,
    bases: Vec<Link>,
    filled_request: Option<Link>,
    used_by: Option<Uuid>,
    pub(super) is_in_error: bool,
    /// Which of `own.codings` are those of its `code`.
    code: Vec<usize>,
    /// The values that filters compare, each with the `slot` of its filter.
    terms: Vec<(u8, Term<Text>)>,
    own: Mentions<Text>,
    /// For an episode: what the diagnoses from submitted packages mention, by the user who submitted them.
    submitted: Vec<(Uuid, Mentions<Text>)>,
}

/// Every coding and referenced id in a record. All are kept, because a forbidden group may list any of them later.
#[derive(Serialize, Deserialize)]
struct Mentions<Text> {
    codings: Vec<(Text, Text)>,
    ids: Vec<Uuid>,
}

impl Mentions<String> {
    fn within(parts: &[&Value]) -> Self {
        let (mut codings, mut ids) = (BTreeSet::new(), BTreeSet::new());
        for part in parts {
            Mention::each_in(part, &mut |mention| match mention {
                Mention::Code { system, code } => _ = codings.insert((system.to_owned(), spelling::code(code))),
                Mention::Id(id) => _ = ids.insert(id),
            });
        }
        Self { codings: codings.into_iter().collect(), ids: ids.into_iter().collect() }
    }
}

impl Mentions<&str> {
    fn groups<'a>(&'a self, forbidden_index: &'a ForbiddenIndex) -> impl Iterator<Item = Uuid> + 'a {
        let by_code =
            self.codings.iter().flat_map(|(system, code)| forbidden_index.groups_of_spelled_code(system, code));
        by_code.chain(self.ids.iter().flat_map(|id| forbidden_index.groups_of_id(*id)))
    }
}

/// A record's key in compact form: the index of its kind in [`kind::ALL`], and its id.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Link(usize, Uuid);

impl Link {
    fn to((of, id): Key) -> Option<Self> {
        Some(Self(kind::ALL.iter().position(|listed| *listed == of)?, id))
    }

    fn key(self) -> Option<Key> {
        Some((kind::ALL.get(self.0)?, self.1))
    }
}

/// `record` must have its amendments applied, and its patient's id still concealed.
pub fn write(record: &Record) -> Result<Vec<u8>> {
    let mut by_submitter = BTreeMap::<_, Vec<_>>::new();
    for (submitter, part) in record.standing_parts() {
        by_submitter.entry(submitter).or_default().push(part);
    }
    let terms_of = |filter| terms::of(filter, &record.data).into_iter().map(|term| (filter.slot, term));
    let place = Place::of(record);
    let own = Mentions::within(&by_submitter.remove(&None).unwrap_or_default());
    let place_of =
        |it: Coding| own.codings.binary_search(&(it.system.trim().to_owned(), spelling::code(&it.code))).ok();
    let summary = SearchSummary {
        time: parse_any_spelling(record.data[filters::order_field(record.kind)].text()).map(|at| at.timestamp_micros()),
        parent: place.parent.and_then(Link::to),
        report: place.report.and_then(Link::to),
        named_owner: place.named_owner,
        bases: place.bases.into_iter().filter_map(Link::to).collect(),
        filled_request: place.filled_request.and_then(Link::to),
        terms: filters::of(record.kind).iter().flat_map(terms_of).collect(),
        used_by: place.used_by,
        is_in_error: record.is_in_error(),
        code: record.data["code"].codings().into_iter().filter_map(place_of).collect(),
        own,
        submitted: by_submitter.iter().filter_map(|(user, parts)| Some(((*user)?, Mentions::within(parts)))).collect(),
    };
    Ok(postcard::to_extend(&summary, EDITION.to_vec())?)
}

impl<'a> SearchSummary<&'a str> {
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        Ok(postcard::from_bytes(bytes.strip_prefix(&*EDITION).context("a summary is of another edition")?)?)
    }

    pub fn place(&self, key: Key, inserted_by: Option<Uuid>, forbidden_index: &ForbiddenIndex) -> Place {
        let submitted = self.submitted.iter().map(|(user, mentions)| (Some(*user), mentions));
        let parts = [(inserted_by, &self.own)].into_iter().chain(submitted);
        let sensitive = parts.filter(|(_, mentions)| mentions.groups(forbidden_index).next().is_some());
        Place {
            key,
            parent: self.parent.and_then(Link::key),
            report: self.report.and_then(Link::key),
            named_owner: self.named_owner,
            bases: self.bases.iter().copied().filter_map(Link::key).collect(),
            filled_request: self.filled_request.and_then(Link::key),
            used_by: self.used_by,
            author: if self.submitted.is_empty() { inserted_by } else { sole_author(sensitive.map(|(user, _)| user)) },
        }
    }

    /// The system and the normalised code of each coding of its `code`.
    pub(super) fn codings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.code.iter().filter_map(|place| self.own.codings.get(*place).copied())
    }

    /// The ids among a filter's terms.
    pub(super) fn ids(&self, slot: u8) -> impl Iterator<Item = Uuid> {
        self.terms(slot).filter_map(|term| if let Term::Id(id) = term { Some(*id) } else { None })
    }

    pub(super) fn terms(&self, slot: u8) -> impl Iterator<Item = &Term<&'a str>> {
        self.terms.iter().filter(move |(own, _)| *own == slot).map(|(_, term)| term)
    }

    /// The forbidden groups that the record is in. One may come twice.
    pub fn groups(&self, forbidden_index: &ForbiddenIndex) -> Vec<Uuid> {
        let submitted = self.submitted.iter().flat_map(|(_, mentions)| mentions.groups(forbidden_index));
        self.own.groups(forbidden_index).chain(submitted).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{
        access::forbidden_groups,
        base::json::{concept, reference},
        records::{Amendments, Kind},
        registry::catalog_of,
    };

    fn record(kind: &'static Kind, data: Value) -> Record {
        Record {
            kind,
            id: Uuid::nil(),
            data,
            amendments: Amendments::default(),
            inserted_by: None,
            sealed_code: None,
            is_made_here: false,
        }
    }

    /// If this fails, stored summaries would be misread: raise `REVISION`, and then the expected bytes.
    #[test]
    fn a_revision_makes_summaries_in_one_way() {
        let id = |kind, number| reference(kind, Uuid::from_u128(number));
        let request = json!({
            "status": "On-Hold", "code": concept("s", "е11,9"), "authored_on": "1970-01-01T00:00:01Z", "encounter": id("encounter", 1),
            "requester_legal_entity": id("legal_entity", 2), "based_on": [id("care_plan", 3)], "occurrence_period": {"end": "1970-01-02"},
        });
        let summary = write(&record(kind::DEVICE_REQUEST, request)).unwrap();
        assert_eq!((REVISION, &blake2b_simd::blake2b(&summary[4..]).to_hex()[..16]), (5, "9db7ae8374bf6e35"));
    }

    #[test]
    fn a_summary_is_in_the_groups_that_its_record_is_in() {
        let [group, service] = [0xa, 0xb].map(Uuid::from_u128);
        let codes = [
            json!({"system": "eHealth/ICD10_AM/condition_codes", "code": "B20.1"}),
            json!({"system": "s", "code": "7"}),
        ];
        let entry = json!({"id": group, "short_name": "", "sms_url": "", "codes": codes, "service_ids": [service]});
        let catalog = catalog_of([("forbidden_group".into(), group.to_string(), entry.to_string())]).unwrap();
        let secret = json!({"code": " в20,1"});
        for (kind, data, is_sensitive) in [
            (kind::CONDITION, json!({"deep": [{"in": secret}]}), true),
            (kind::CONDITION, json!({"code": concept(" ICD-10 ", "B201")}), true),
            (kind::CONDITION, json!({"code": {"system": "s", "code": 7}}), true),
            (kind::CONDITION, json!({"code": concept("eHealth/LOINC/observation_codes", "B20.1")}), false),
            (kind::PROCEDURE, json!({"code": {"identifier": {"value": service.simple().to_string()}}}), true),
            (kind::EPISODE, json!({"diagnoses_history": [{"diagnoses": [secret]}]}), true),
            (kind::EPISODE, json!({"diagnoses_history": [{"diagnoses": [secret], "is_active": false}]}), false),
        ] {
            let (record, expected) = (record(kind, data), Vec::from_iter(is_sensitive.then_some(group)));
            let groups = SearchSummary::read(&write(&record).unwrap()).unwrap().groups(catalog.forbidden_index());
            assert_eq!((&groups, &forbidden_groups::of(&catalog, &record)), (&expected, &expected), "{}", record.data);
        }
    }
}
