//! Fills in the `display_value` of a new record's references. The server sets it, whatever the client sent.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Facts, Reader, Reference,
    base::{
        json::walk,
        refusal::{Check, Refusal, invalid, require},
        shaped::Shaped,
    },
    registry::{Catalog, Employee, Party},
};

/// `name_of` is given the kind and the id that a reference points to.
pub fn name_references(record: &mut Value, name_of: impl Fn(&str, Uuid) -> Option<String>) {
    walk(record, &mut |value| {
        if let Some(Reference { kind, id }) = Reference::read(value) {
            value["identifier"]["value"] = json!(id);
            value["display_value"] = json!(name_of(&kind, id).unwrap_or_default());
        }
    });
}

/// Sets the `unit` of a quantity to its code's label, if it has a code.
pub fn name_unit(catalog: &Catalog, quantity: &mut Value) -> Result<()> {
    if let (Some(system), Some(code)) = (quantity["system"].as_str(), quantity["code"].as_str()) {
        quantity["unit"] = json!(catalog.dictionary(system)?.values.get(code));
    }
    Ok(())
}

/// The employees that a request names, and their parties (the people who hold those posts).
pub struct Staff {
    employees: HashMap<Uuid, Employee>,
    parties: HashMap<Uuid, Party>,
}

impl Staff {
    /// Makes no lookup if all `ids` are the user's own employee entries.
    pub async fn read(facts: Facts<'_>, reader: &mut Reader<'_>, ids: impl IntoIterator<Item = Uuid>) -> Result<Self> {
        let actor = facts.actor;
        let others = Vec::from_iter(ids.into_iter().filter(|id| actor.employee(*id).is_none()));
        let mut employees: Vec<Employee> = reader.entries(&others).await?;
        let mut parties: Vec<Party> = reader.entries(&Vec::from_iter(employees.iter().map(|it| it.party_id))).await?;
        employees.extend(actor.employees.iter().cloned());
        parties.extend(actor.party.clone());
        Ok(Self {
            employees: employees.into_iter().map(|employee| (employee.id, employee)).collect(),
            parties: parties.into_iter().map(|party| (party.id, party)).collect(),
        })
    }

    pub fn employee(&self, id: Uuid) -> Option<&Employee> {
        self.employees.get(&id)
    }

    pub fn party(&self, employee: Uuid) -> Option<&Party> {
        self.parties.get(&self.employee(employee)?.party_id)
    }

    /// The party that must have signed in this employee's name. For an unknown employee it is the user's own, so that a
    /// later rule can refuse the employee with the right message.
    pub fn signer_for<'a>(&'a self, facts: Facts<'a>, employee: Option<Uuid>) -> Option<&'a Party> {
        employee.filter(|id| self.employee(*id).is_some()).map_or(facts.actor.party.as_ref(), |id| self.party(id))
    }

    /// The employee that the reference at `path` names, if they are active and approved.
    pub fn employed(&self, facts: Facts, path: &str, id: Uuid) -> Result<&Employee, Refusal> {
        let employed = self.employee(id).filter(|employee| employee.is_employed(facts.now.0));
        employed.ok_or_else(|| invalid(format!("{path}.identifier.value"), "Employee is not active"))
    }

    /// As [`Self::employed`], in the token's legal entity.
    pub fn check_works_here(&self, facts: Facts, path: &str, id: Uuid) -> Check {
        require(self.employed(facts, path, id)?.legal_entity_id == facts.actor.legal_entity_id, || {
            invalid(format!("{path}.identifier.value"), "Employee does not belong to legal entity from token")
        })
    }

    /// The display name of one of these employees, of a program, or of the user's legal entity.
    pub fn name_of(&self, facts: Facts, kind: &str, id: Uuid) -> Option<String> {
        let legal_entity = facts.actor.legal_entity.as_ref();
        match kind {
            "employee" => self.party(id).map(Party::name),
            "legal_entity" => legal_entity.filter(|own| own.id == id).map(|own| own.shown_name().to_owned()),
            "medical_program" => facts.catalog.programs.get(&id).map(|program| program.name.clone()),
            _ => None,
        }
    }
}
