//! Runs the fifteen groups of validations, as numbered in `docs/rules/create-device-request.md`. Clients see the first
//! refusal, so the order is part of the contract.

use serde_json::Value;
use uuid::Uuid;

use super::{Order, Prequalification, based_on, device, parameters, people, program, references, timing};
use crate::{
    Facts, Reader,
    activity::drawing::same_program,
    base::{refusal::Failure, shaped::Request},
    chosen_contact,
    program::verdict,
};

impl Order<'_> {
    /// All fifteen groups.
    pub fn check(&self) -> Result<(), Failure> {
        self.check_before_program()?;
        if let Some(id) = self.program {
            program::check(self, id)?;
        }
        self.check_after_program()
    }

    fn check_before_program(&self) -> Result<(), Failure> {
        people::requester(self)?;
        based_on::check(self)?;
        device::intent(self)?;
        device::code(self)?;
        device::quantity(self)?;
        references::encounter(self)?;
        timing::authored_on(self)?;
        timing::occurrence(self)?;
        references::usable(self, "reason", &self.request.reason)?;
        Ok(device::packaging(self)?)
    }

    fn check_after_program(&self) -> Result<(), Failure> {
        device::priority(self)?;
        references::usable(self, "supporting_info", &self.request.supporting_info)?;
        people::performer(self)?;
        parameters::check(self)
    }
}

/// A verdict for each program, unless the request fails whatever the program.
pub async fn prequalify(facts: Facts<'_>, reader: &mut Reader<'_>, body: &Value) -> Result<Vec<Value>, Failure> {
    people::check_patient(facts.patient, true)?;
    let Prequalification { device_request, programs } = Prequalification::checked(body)?;
    let programs: Vec<_> = programs.iter().map(|program| program.id).collect();
    let order = Order::read(facts, reader, device_request, None, None, programs.clone()).await?;
    let checked = async {
        order.check_before_program()?;
        order.check_after_program()?;
        check_chosen_methods(facts, reader, order.request.inform_with, order.request.authorize_with).await
    };
    checked.await.map_err(|failure| failure.under("$.device_request"))?;

    let judged = |id| {
        let rejection = same_program(order.activity(), Some(id)).and_then(|()| program::check(&order, id)).err();
        verdict(facts.catalog, id, rejection.as_ref())
    };
    Ok(programs.into_iter().map(judged).collect())
}

pub async fn check_chosen_methods(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    inform_with: Option<Uuid>,
    authorize_with: Option<Uuid>,
) -> Result<(), Failure> {
    for (entry, chosen) in [("$.inform_with", inform_with), ("$.authorize_with", authorize_with)] {
        if let Some(id) = chosen {
            chosen_contact(facts, reader, entry, id).await?;
        }
    }
    Ok(())
}
