//! The ways a request can say what it wants opened.

use medevents_shared::{
    json::{RESOURCES, Shapes, concept, reference},
    records::{RecordSet, key_of, kind},
    refusal::{Check, Failure, Refusal, Violation, conflict, invalid, missing, not_found, not_in_enum, require},
    registry::Situation,
    time::parse_period_end,
};
use serde_json::Value;
use sqlx::PgConnection;

use super::{grant::Grant, grantee::Grantee, resources};

#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    Resources,
    ServiceRequest,
    Group(&'static str),
    Composition,
    Patient,
    ResourceTypes,
}

const BLOCKS: &[(&str, Block)] = &[
    ("resources", Block::Resources),
    ("service_request", Block::ServiceRequest),
    ("forbidden_group", Block::Group("forbidden_group")),
    ("diagnoses_group", Block::Group("diagnoses_group")),
    ("service_group", Block::Group("service_group")),
    ("composition", Block::Composition),
    ("patient", Block::Patient),
    ("person", Block::Patient),
    ("resource_types", Block::ResourceTypes),
];

impl Block {
    pub fn of(request: &Value) -> Result<Self, Refusal> {
        let present: Vec<_> = BLOCKS.iter().filter(|(key, _)| !request[key].is_null()).collect();
        let path = |(key, _): &(&str, Block)| format!("$.{key}");
        if !request["child_resource"].is_null() {
            let extra: Vec<_> = present
                .iter()
                .filter(|(_, block)| *block != Self::Resources)
                .map(|found| Violation::additional(path(found)))
                .collect();
            require(extra.is_empty(), || Refusal::listing(extra))?;
            require(!present.is_empty(), || missing("$", "resources"))?;
        }
        match present[..] {
            [(_, block)] => Ok(*block),
            [] => Err(Refusal::listing(vec![Violation::new(
                "$",
                "oneOf",
                "At least one of the parameters must be present",
            )])
            .with_params(BLOCKS.iter().map(path))),
            _ => Err(Refusal::listing(
                present
                    .into_iter()
                    .map(|found| Violation::new(path(found), "oneOf", "Only one of the parameters must be present"))
                    .collect(),
            )),
        }
    }

    pub async fn check(
        self,
        situation: &Situation,
        db: &mut PgConnection,
        request: &Value,
        grantee: &Grantee,
        named: &RecordSet,
    ) -> Result<Grant, Failure> {
        let grant = match self {
            Self::ServiceRequest => {
                return service_request(situation, db, &request["service_request"], grantee, named).await;
            }
            Self::Resources => resources::check(request, grantee, named)?,
            Self::Group(name) => group(situation, &request[name])?,
            Self::Composition => composition(&request["composition"], named)?,
            Self::Patient => patient(situation, request)?,
            Self::ResourceTypes => {
                grantee.is_employee()?;
                resource_types(request["resource_types"].items())?
            }
        };
        grantee.is_employee()?;
        Ok(grant)
    }
}

async fn service_request(
    situation: &Situation,
    db: &mut PgConnection,
    given: &Value,
    grantee: &Grantee,
    named: &RecordSet,
) -> Result<Grant, Failure> {
    const ENTRY: &str = "$.service_request.identifier.value";
    let request =
        key_of(given).and_then(|key| named.get(&key)).ok_or_else(|| conflict("Service request is not found"))?;
    require(request.has_status(&["active"]), || conflict("Service request should be active"))?;
    require(parse_period_end(request.data["expiration_date"].text()).is_none_or(|end| end >= situation.at), || {
        invalid(ENTRY, "Service request is expired")
    })?;
    let permitted = request.data["permitted_resources"].items().iter().filter_map(key_of);
    let keys: Vec<_> = permitted.filter(|(kind, _)| [kind::EPISODE, kind::DIAGNOSTIC_REPORT].contains(kind)).collect();
    require(!keys.is_empty(), || conflict("Service request does not contain resources references"))?;
    let found = situation.records(db).get_all(keys.clone()).await?;
    let grant = resources::usable(keys.into_iter().map(|key| (ENTRY.to_owned(), key)), &found)?;
    grantee.is_operating()?;
    Ok(Grant { reason: given.clone(), ..grant })
}

fn group(situation: &Situation, given: &Value) -> Result<Grant, Refusal> {
    let (catalog, id) = (&situation.catalog, given.ref_id().unwrap_or_default());
    let is_active = match given.ref_type() {
        "forbidden_group" => catalog.forbidden_groups.get(&id).map(|group| group.is_active),
        "diagnoses_group" => catalog.diagnoses_groups.get(&id).map(|group| group.is_active),
        _ => catalog.service_groups.get(&id).map(|group| group.is_active),
    };
    require(is_active == Some(true), || not_found("not found"))?;
    Ok(Grant { resources: vec![given.clone()], ..Grant::default() })
}

fn composition(given: &Value, named: &RecordSet) -> Result<Grant, Refusal> {
    let found = key_of(given).and_then(|key| named.get(&key)).filter(|composition| !composition.is_in_error());
    let composition = found.ok_or_else(|| not_found("not found"))?;
    Ok(Grant { resources: vec![given.clone()], records: vec![composition.clone()], ..Grant::default() })
}

fn patient(situation: &Situation, request: &Value) -> Result<Grant, Refusal> {
    let id = situation.patient.key.id;
    require(request["patient"].ref_id().or_else(|| request["person"].ref_id()) == Some(id), || {
        not_found("Approval for one patient can not be created in another patient’s context")
    })?;
    Ok(Grant { resources: vec![reference("patient", id)], ..Grant::default() })
}

fn resource_types(given: &[Value]) -> Result<Grant, Refusal> {
    const ALLOWED: &[&str] = &["device", "device_association", "detected_issue"];
    given.iter().try_for_each(|item| -> Check {
        require(ALLOWED.contains(&item.code()), || not_in_enum("$.resource_types", ALLOWED))
    })?;
    let is_asked = |name: &&str| given.iter().any(|item| item.code() == *name);
    require(["device", "device_association"].iter().all(is_asked), || {
        invalid("$.resource_types", "device and device_association are required")
    })?;
    Ok(Grant {
        resource_types: ALLOWED.iter().copied().filter(is_asked).map(|name| concept(RESOURCES, name)).collect(),
        ..Grant::default()
    })
}
