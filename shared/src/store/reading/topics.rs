//! What can be asked of the database, and the SQL for each. One statement answers any mix of topics.

use std::sync::LazyLock;

use medevents_medical::{Lookup, base::keys::Keys, records::kind};
use uuid::Uuid;

use crate::store::personal::is_personal;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Topic {
    CatalogVersion,
    /// A user with their party and its employees.
    Account,
    /// A person with their authentication methods, relationships and declarations; and their third persons and confidants,
    /// each with their methods.
    Personal,
    PersonalEntry,
    Entry,
    MedAdmins,
    Roles,
    Record,
    RecordsOfKind,
    BasedOn,
    DeviceRequestOutlines,
    Holdings,
    /// The records directly inside a parent, found in one walk of the patient's part of the index.
    Children,
    /// As `Children`, but seeks each kind of child in the index. That is less work when a patient has many records and
    /// many parents are asked about.
    ChildrenOfKinds,
    ObservationsOfReports,
    Approval,
    AllApprovals,
    ApprovalsInForce,
    CodesSent,
    RecordsWithId,
    RecordsWithNumber,
}

/// One thing to look up. In the SQL it is the row `w`, which also has the patient's hash.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub topic: Topic,
    pub kind: String,
    pub key: String,
}

/// What a topic's rows hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Entry,
    /// In hex: the entry's key, and then its data.
    SealedEntry,
    Record,
    Outline,
    Holding,
    Approval,
    /// This SQL expression is the answer. It is selected in place of the row's version, and there is no body.
    Number(&'static str),
}

/// A group of topics whose SQL is put in a statement together. If each topic were put in separately, there would be too
/// many distinct statements to keep prepared.
#[derive(Clone, Copy, PartialEq)]
enum Bundle {
    Registry,
    Records,
    NewRecords,
    Dependants,
    Approvals,
    Rare,
}

struct Definition {
    topic: Topic,
    bundle: Bundle,
    shape: Shape,
    table: &'static str,
    /// The answer is the rows of `table`, aliased `r`, that meet any of these conditions. No row may meet two.
    conditions: &'static [&'static str],
}

const FEW_PARENTS: usize = 8;
const COUNT: Shape = Shape::Number("count(*)");

const fn define(
    topic: Topic,
    bundle: Bundle,
    shape: Shape,
    table: &'static str,
    conditions: &'static [&'static str],
) -> Definition {
    Definition { topic, bundle, shape, table, conditions }
}

/// Appending `|| ''` to a column keeps the planner from using that column's index. While a table is new, the wrong
/// index looks as good to the planner as the right one.
#[rustfmt::skip]
const DEFINITIONS: &[Definition] = &[
    define(Topic::CatalogVersion, Bundle::Registry, Shape::Number("r.catalog_version"), "installation", &["r.singleton"]),
    define(Topic::Account, Bundle::Registry, Shape::Entry, "registry", &[
        "r.kind = 'user' and r.key = w.key",
        "r.kind = 'party' and r.key = (select data->>'party_id' from registry where kind = 'user' and key = w.key)",
        "r.kind || '' = 'employee' and r.parent = (select data->>'party_id' from registry where kind = 'user' and key = w.key)",
    ]),
    define(Topic::Personal, Bundle::Registry, Shape::SealedEntry, "personal_entries", &[
        "r.person = w.key::uuid",
        "r.kind || '' in ('person', 'authentication_method') and r.person = any(array(
             select other_person from personal_entries where person = w.key::uuid and other_person <> person))",
    ]),
    define(Topic::PersonalEntry, Bundle::Rare, Shape::SealedEntry, "personal_entries", &["r.key = w.key::uuid and r.kind = w.kind"]),
    define(Topic::Entry, Bundle::Registry, Shape::Entry, "registry", &["r.kind = w.kind and r.key = w.key"]),
    define(Topic::MedAdmins, Bundle::Rare, Shape::Entry, "registry", &[
        "r.kind = 'employee' and upper(r.data->>'employee_type') = 'MED_ADMIN' and r.data->>'legal_entity_id' = w.key",
    ]),
    define(Topic::Roles, Bundle::Rare, Shape::Entry, "registry", &["r.kind || '' = 'employee_role' and r.parent = w.key"]),
    define(Topic::Record, Bundle::Records, Shape::Record, "records", &[
        "r.kind = w.kind and r.id = w.key::uuid and r.patient || '' = w.patient",
    ]),
    define(Topic::RecordsOfKind, Bundle::Rare, Shape::Record, "records", &["r.patient = w.patient and r.kind = w.kind"]),
    define(Topic::BasedOn, Bundle::Dependants, Shape::Record, "records", &[
        "r.patient = w.patient and r.kind = w.kind and strpos(lower(concat(r.data->'based_on', r.data->'incoming_referral')), w.key) > 0",
    ]),
    define(Topic::DeviceRequestOutlines, Bundle::NewRecords, Shape::Outline, "records", &[
        "r.patient = w.patient and r.kind = 'device_request'",
    ]),
    define(Topic::Holdings, Bundle::NewRecords, Shape::Holding, "records", &[
        IS_HOLDING,
    ]),
    define(Topic::Children, Bundle::Records, Shape::Record, "records", &["r.patient = w.patient and r.parent_id = w.key::uuid"]),
    define(Topic::ChildrenOfKinds, Bundle::Rare, Shape::Record, "records", &[
        "r.patient = w.patient and r.kind = any(string_to_array(w.kind, ' ')) and r.parent_id = w.key::uuid",
    ]),
    define(Topic::ObservationsOfReports, Bundle::Rare, Shape::Record, "records", &[
        "r.patient = w.patient and r.kind = 'observation' and r.report_id = any((select string_to_array(w.key, ' '))::uuid[])",
    ]),
    define(Topic::Approval, Bundle::Rare, Shape::Approval, "approvals", &["r.id = w.key::uuid"]),
    define(Topic::AllApprovals, Bundle::Rare, Shape::Approval, "approvals", &["r.patient = w.patient"]),
    define(Topic::ApprovalsInForce, Bundle::Approvals, Shape::Approval, "approvals", &[
        "r.patient = w.patient and (r.is_verified or r.verified_at is not null) and r.ended_at is null and r.expires_at > w.key::timestamptz",
    ]),
    define(Topic::CodesSent, Bundle::Approvals, COUNT, "codes_sent", &[
        "r.patient = w.patient and r.sent_at > now() - interval '1 hour' and r.legal_entity_id = w.key::uuid",
    ]),
    define(Topic::RecordsWithId, Bundle::NewRecords, COUNT, "records", &["r.kind = w.kind and r.id = w.key::uuid"]),
    define(Topic::RecordsWithNumber, Bundle::NewRecords, COUNT, "records", &["r.requisition = w.key and r.kind || '' = w.kind"]),
];

/// Every write of a row gives it a new `xmin`, whichever release or import makes it.
const VERSION: &str = "r.xmin::text::bigint";
const RECORD_VERSION: &str = "r.xmin::text::bigint << 32 | coalesce(a.version::text::bigint, 0)";
/// Joins a record's amendments as `a`. `offset 0` forces a lookup for each row, so that a plan made while the table is
/// small cannot be a full scan.
pub(in crate::store) const WITH_AMENDMENTS: &str = "left join lateral (select xmin as version, data from amendments where kind = r.kind and id = r.id offset 0) a on true";
pub(in crate::store) const RECORD: &str = "json_build_array(r.id, r.created_here, r.inserted_by, encode(r.sealed_code, 'hex'), r.stored_at, r.replaced_at, a.data, r.data)";
const OUTLINE: &str = "json_build_array(r.id, r.created_here, r.inserted_by, null, null, null, a.data, json_build_object('status', r.data->'status',
    'occurrence_period', r.data->'occurrence_period', 'code', r.data->'code', 'code_reference', r.data->'code_reference'))";
pub(in crate::store) const IS_HOLDING: &str = "r.patient = w.patient and r.kind in ('device_request', 'service_request') and strpos(lower((r.data->'based_on')::text), w.key) > 0";
pub(in crate::store) const HOLDING: &str = "json_build_object('activity', w.key, 'is_made_here', r.created_here,
    'quantity', r.data#>'{quantity,value}', 'unit', r.data#>'{quantity,code}', 'stored_status', r.data->'status', 'amended_status', a.data#>'{fields,status}',
    'is_for_a_service', r.kind = 'service_request', 'remaining', r.data#>'{remaining_quantity,value}', 'based_on', r.data->'based_on',
    'given_back', a.data->'given_back', 'used', a.data->'dispensed', 'usable', a.data->'usable')";
const APPROVAL: &str = "json_build_object('id', r.id, 'is_this_patients', r.patient = w.patient, 'data', r.data,
    'is_verified', r.is_verified or r.verified_at is not null, 'expires_at', r.expires_at, 'ended_at', r.ended_at,
    'inserted_at', r.inserted_at, 'creator_user_id', r.creator_user_id, 'creator_legal_entity_id', r.creator_legal_entity_id,
    'confirmation', encode(r.confirmation, 'hex'), 'code_hash', encode(r.code_hash, 'hex'), 'code_expires_at', r.code_expires_at,
    'code_tries', r.code_tries, 'resends', r.resends)";

/// Each array is wrapped in a `select` to hide its length, or PostgreSQL would plan the statement anew for every call.
const WANTED: &str = "with wanted as materialized (
    select * from unnest((select $1::smallint[]), (select $2::bytea[]), (select $3::text[]), (select $4::text[]))
    with ordinality w (topic, patient, kind, key, place))";

/// Builds a statement that answers these topics. `$5` limits the rows of each condition, and `$6` the stored size of a
/// body; null is no limit.
///
/// Each row has the place of the item that it answers, and a version. If `with_bodies` is set, a kind, a position and a
/// body follow.
pub fn statement(topics: impl Iterator<Item = Topic>, with_bodies: bool) -> String {
    static SELECTS: LazyLock<[Vec<String>; 2]> = LazyLock::new(|| {
        [false, true].map(|with_bodies| DEFINITIONS.iter().map(|definition| definition.select(with_bodies)).collect())
    });
    let bundles = topics.fold(0, |bundles, topic| bundles | 1 << topic.definition().bundle as u8);
    let selects = DEFINITIONS.iter().zip(&SELECTS[usize::from(with_bodies)]);
    let needed = selects.filter(|(definition, _)| bundles & 1 << definition.bundle as u8 != 0);
    format!("{WANTED} {}", needed.map(|(_, select)| select.as_str()).collect::<Vec<_>>().join(" union all "))
}

impl Definition {
    fn select(&self, with_bodies: bool) -> String {
        let body = |json: &str, size| format!("case when $6::integer is null or {size} <= $6 then {json}::text end");
        let record = |json| {
            format!("r.kind, 0::bigint, {}", body(json, "pg_column_size(r.data) + coalesce(pg_column_size(a.data), 0)"))
        };
        let (version, rest, join) = match self.shape {
            Shape::Entry => (VERSION, format!("r.kind, r.position, {}", body("r.data", "pg_column_size(r.data)")), ""),
            Shape::SealedEntry => {
                let sealed = body("encode(uuid_send(r.key) || r.data, 'hex')", "octet_length(r.data)");
                (VERSION, format!("r.kind, r.position, {sealed}"), "")
            }
            Shape::Record => (RECORD_VERSION, record(RECORD), WITH_AMENDMENTS),
            Shape::Outline => (RECORD_VERSION, record(OUTLINE), WITH_AMENDMENTS),
            Shape::Holding => (RECORD_VERSION, format!("''::text, 0::bigint, {HOLDING}::text"), WITH_AMENDMENTS),
            Shape::Approval => {
                (VERSION, format!("''::text, 0::bigint, {}", body(APPROVAL, "pg_column_size(r.data)")), "")
            }
            Shape::Number(number) => (number, "''::text, 0::bigint, ''::text".to_owned(), ""),
        };
        let columns = if with_bodies { format!("{version}, {rest}") } else { version.to_owned() };
        let (table, topic) = (self.table, self.topic as i16);
        let select = |condition| {
            format!(
                "select w.place, found.* from wanted w,
                 lateral (select {columns} from {table} r {join} where {condition} limit $5::bigint) found
                 where w.topic = {topic}"
            )
        };
        self.conditions.iter().map(select).collect::<Vec<_>>().join(" union all ")
    }
}

impl Topic {
    fn definition(self) -> &'static Definition {
        &DEFINITIONS[self as usize]
    }

    pub fn shape(self) -> Shape {
        self.definition().shape
    }

    /// Whether the answer is the same whichever patient's job asks.
    pub fn is_common(self) -> bool {
        self.definition().bundle == Bundle::Registry
    }

    pub fn of(self, kind: &str, key: impl ToString) -> Wanted {
        Wanted { topic: self, kind: kind.to_owned(), key: key.to_string() }
    }
}

impl Wanted {
    pub fn all_for(lookup: Lookup, keys: &Keys) -> Vec<Self> {
        vec![match lookup {
            Lookup::Entry(kind, id) if is_personal(kind) => Topic::PersonalEntry.of(kind, keys.personal_entry(id)),
            Lookup::Entry(kind, id) => Topic::Entry.of(kind, id),
            Lookup::MedAdmins(legal_entity) => Topic::MedAdmins.of("", legal_entity),
            Lookup::Roles(employee) => Topic::Roles.of("", employee),
            Lookup::BasedOn(kind, id) => Topic::BasedOn.of(kind.name, id),
            Lookup::Record((kind, id)) => Topic::Record.of(kind.name, id),
            Lookup::RecordsOfKind(kind) => Topic::RecordsOfKind.of(kind.name, ""),
            Lookup::DeviceRequestOutlines => Topic::DeviceRequestOutlines.of("", ""),
            Lookup::Holdings(activity) => Topic::Holdings.of("", activity),
            Lookup::Inside(containers) | Lookup::SensitiveInside(containers, _) => return Self::inside(containers),
            Lookup::Approval(id) => Topic::Approval.of("", id),
            Lookup::AllApprovals => Topic::AllApprovals.of("", ""),
            Lookup::ApprovalsInForce(now) => Topic::ApprovalsInForce.of("", now.0.to_rfc3339()),
            Lookup::CodesSentInLastHour(sender) => Topic::CodesSent.of("", sender),
            Lookup::RecordsWithId((kind, id)) => Topic::RecordsWithId.of(kind.name, id),
            Lookup::RecordsWithNumber(kind, number) => Topic::RecordsWithNumber.of(kind.name, number),
        }]
    }

    fn inside(containers: Vec<(&'static kind::Kind, Uuid)>) -> Vec<Self> {
        let (reports, parents): (Vec<_>, Vec<_>) =
            containers.into_iter().partition(|(of, _)| *of == kind::DIAGNOSTIC_REPORT);
        let are_few = parents.len() <= FEW_PARENTS;
        let children = parents.into_iter().map(|(of, id)| match are_few {
            true => Topic::Children.of("", id),
            false => {
                Topic::ChildrenOfKinds.of(&Vec::from_iter(of.children().iter().map(|child| child.name)).join(" "), id)
            }
        });
        let reports: Vec<_> = reports.iter().map(|(_, id)| id.to_string()).collect();
        children.chain((!reports.is_empty()).then(|| Topic::ObservationsOfReports.of("", reports.join(" ")))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn definitions_stand_in_the_order_of_their_topics() {
        assert!(DEFINITIONS.iter().enumerate().all(|(place, definition)| definition.topic as usize == place));
        assert_eq!(DEFINITIONS.len(), Topic::RecordsWithNumber as usize + 1);
    }
}
