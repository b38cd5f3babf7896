//! PreQualify service request: which programs would accept it. It answers at once, and changes nothing.

use serde_json::Value;

use super::{Order, ServiceOrder};
use crate::{
    Facts, Reader, Reference,
    base::{
        refusal::Failure,
        schema::{list_of, reference},
        shaped::{Request, shaped},
    },
    legal_entity::may_issue_requests,
    program::{Verdicts, verdict},
};

shaped! {
    pub struct ServicePrequalification(object) {
        service_request: ServiceOrder,
        programs: Vec<Reference> = list_of(1, 100, reference(&["medical_program"])),
    }
}

/// It fails if the request does, whatever the program.
pub async fn prequalify(facts: Facts<'_>, reader: &mut Reader<'_>, body: &Value) -> Result<Verdicts, Failure> {
    let ServicePrequalification { service_request: request, programs } = ServicePrequalification::checked(body)?;
    may_issue_requests(facts)?;
    let in_request = |failure: Failure| failure.under("$.service_request");
    request.check_requester(facts).map_err(|refusal| in_request(refusal.into()))?;
    let order = Order::admit(facts, reader, &request).await.map_err(in_request)?;
    let judged =
        |program: &Reference| verdict(facts.catalog, program.id, order.check_program(Some(program.id)).err().as_ref());
    let method = order.contact(reader).await.map_err(in_request)?.map(|contact| contact.render("number"));
    Ok(Verdicts { by_program: programs.iter().map(judged).collect(), method })
}
