//! The ways in which a request can say what it wants access to. Each is a "block", and a request has exactly one.

use std::borrow::Cow;

use super::{grant::Grant, grantee::Grantee, resources};
use crate::{
    Concept, Facts, Reader, Reference,
    approval::NewApproval,
    base::refusal::{Failure, Refusal, Violation, conflict, invalid, missing, not_found, not_in_enum, require},
    records::{RecordSet, Status, kind},
    service_request::ServiceRequest,
};

#[derive(Clone, Copy)]
pub enum Block<'a> {
    Resources(&'a [Reference]),
    ServiceRequest(&'a Reference),
    Group(&'a Reference),
    Composition(&'a Reference),
    Patient(&'a Reference),
    ResourceTypes(&'a [Concept]),
}

impl<'a> Block<'a> {
    /// The request's block. Refuses a request that has none, or several.
    pub fn of(request: &'a NewApproval) -> Result<Self, Refusal> {
        let blocks = [
            ("$.resources", request.resources.as_deref().map(Self::Resources)),
            ("$.service_request", request.service_request.as_ref().map(Self::ServiceRequest)),
            ("$.forbidden_group", request.forbidden_group.as_ref().map(Self::Group)),
            ("$.diagnoses_group", request.diagnoses_group.as_ref().map(Self::Group)),
            ("$.service_group", request.service_group.as_ref().map(Self::Group)),
            ("$.composition", request.composition.as_ref().map(Self::Composition)),
            ("$.patient", request.patient.as_ref().map(Self::Patient)),
            ("$.person", request.person.as_ref().map(Self::Patient)),
            ("$.resource_types", request.resource_types.as_deref().map(Self::ResourceTypes)),
        ];
        let present: Vec<_> = blocks.iter().filter_map(|(path, block)| Some((*path, (*block)?))).collect();
        if request.child_resource.is_some() {
            let others = present.iter().filter(|(_, block)| !matches!(block, Self::Resources(_)));
            let extra: Vec<_> = others.map(|(path, _)| Violation::additional(*path)).collect();
            require(extra.is_empty(), || Refusal::listing(extra))?;
            require(!present.is_empty(), || missing("$", "resources"))?;
        }
        match present[..] {
            [(_, block)] => Ok(block),
            [] => {
                let violation = Violation::new("$", "oneOf", "At least one of the parameters must be present");
                Err(Refusal::listing(vec![violation]).with_params(blocks.map(|(path, _)| path)))
            }
            _ => {
                let violation = |(path, _)| Violation::new(path, "oneOf", "Only one of the parameters must be present");
                Err(Refusal::listing(present.into_iter().map(violation).collect()))
            }
        }
    }

    pub async fn check<'r>(
        self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        request: &NewApproval,
        grantee: &Grantee,
        named: &'r RecordSet,
    ) -> Result<Grant<'r>, Failure> {
        let grant = match self {
            Self::ServiceRequest(given) => return service_request(facts, reader, given, grantee, named).await,
            Self::Resources(given) => resources::check(given, request.access_level, grantee, named)?,
            Self::Group(given) => group(facts, given)?,
            Self::Composition(given) => composition(given, named)?,
            Self::Patient(given) => patient(facts, given)?,
            Self::ResourceTypes(given) => {
                grantee.is_employee()?;
                resource_types(given)?
            }
        };
        grantee.is_employee()?;
        Ok(grant)
    }
}

async fn service_request(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    given: &Reference,
    grantee: &Grantee,
    named: &RecordSet,
) -> Result<Grant<'static>, Failure> {
    const ENTRY: &str = "$.service_request.identifier.value";
    let record = given.key().and_then(|key| named.get(&key)).ok_or_else(|| conflict("Service request is not found"))?;
    require(record.state() == Status::Active, || conflict("Service request should be active"))?;
    require(!ServiceRequest(record).has_expired(facts.accepted), || invalid(ENTRY, "Service request is expired"))?;
    let permitted = ServiceRequest(record).permitted_records();
    let keys: Vec<_> = permitted.filter(|(kind, _)| [kind::EPISODE, kind::DIAGNOSTIC_REPORT].contains(kind)).collect();
    require(!keys.is_empty(), || conflict("Service request does not contain resources references"))?;
    let found = resources::read(facts, reader, keys.iter().copied().collect()).await?;
    let grant = resources::usable(keys.into_iter().map(|key| (ENTRY.to_owned(), key)), &found)?;
    grantee.is_operating(facts)?;
    Ok(Grant { reason: Some(given.clone()), ..grant.into_owned() })
}

fn group(facts: Facts, given: &Reference) -> Result<Grant<'static>, Refusal> {
    let is_active = match given.kind.as_str() {
        "forbidden_group" => facts.catalog.forbidden_groups.get(&given.id).map(|group| group.is_active),
        "diagnoses_group" => facts.catalog.diagnoses_groups.get(&given.id).map(|group| group.is_active),
        _ => facts.catalog.service_groups.get(&given.id).map(|group| group.is_active),
    };
    require(is_active == Some(true), || not_found("not found"))?;
    Ok(Grant { resources: vec![given.clone()], ..Grant::default() })
}

fn composition<'a>(given: &Reference, named: &'a RecordSet) -> Result<Grant<'a>, Refusal> {
    let found = given.key().and_then(|key| named.get(&key)).filter(|composition| !composition.is_in_error());
    let composition = found.ok_or_else(|| not_found("not found"))?;
    Ok(Grant { resources: vec![given.clone()], records: vec![Cow::Borrowed(composition)], ..Grant::default() })
}

fn patient(facts: Facts, given: &Reference) -> Result<Grant<'static>, Refusal> {
    require(given.id == facts.patient.key.id, || {
        not_found("Approval for one patient can not be created in another patient’s context")
    })?;
    Ok(Grant { resources: vec![Reference::new("patient", given.id)], ..Grant::default() })
}

fn resource_types(given: &[Concept]) -> Result<Grant<'static>, Refusal> {
    const ALLOWED: &[&str] = &["device", "device_association", "detected_issue"];
    require(given.iter().all(|item| ALLOWED.contains(&item.code())), || not_in_enum("$.resource_types", ALLOWED))?;
    let is_asked = |name: &&str| given.iter().any(|item| item.code() == *name);
    require(["device", "device_association"].iter().all(is_asked), || {
        invalid("$.resource_types", "device and device_association are required")
    })?;
    Ok(Grant { resource_types: ALLOWED.iter().copied().filter(is_asked).collect(), ..Grant::default() })
}
