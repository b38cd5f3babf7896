//! Submitting a report with its observations, a procedure or a specimen, outside an encounter.

use super::{Findings, Given, Member, Submission, answers, checks, employees_in, new_records, size};
use crate::{
    Changes, Facts, Reader,
    base::{
        json::Shapes,
        refusal::{Check, Failure, conflict, general, require},
        shaped::Request,
    },
    legal_entity::may_make_records,
    names::Staff,
    records::kind,
    rule_context::{Decision, Signed},
};

pub struct Alone<'a> {
    /// The record that is signed for.
    pub head: Member<'a>,
    pub signed: &'a Signed,
    pub staff: Staff,
}

impl<'a> Alone<'a> {
    /// Checks the content's size, and its schema `T`.
    pub async fn read<T: Request>(
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        signed: &'a Signed,
        head: Member<'a>,
    ) -> Result<Self, Failure> {
        size::check(&signed.content)?;
        T::checked(&signed.content)?;
        Ok(Self { head, signed, staff: Staff::read(facts, reader, employees_in(&signed.content)).await? })
    }

    /// The first rules of a report and of a procedure.
    pub fn is_by_its_recorder(&self, facts: Facts) -> Check {
        let (recorder, name) = (self.head.field("recorded_by").ref_id(), self.head.kind.name);
        let refuse = |done| conflict(general!("Document must be {done} by the recorder of the {name}"));
        self.signed.is_by(self.staff.signer_for(facts, recorder), 409).map_err(|_| refuse("signed"))?;
        require(recorder.and_then(|id| facts.actor.employee(id)).is_some(), || refuse("sent"))?;
        may_make_records(facts)?;
        facts.patient.check_active()
    }

    /// Runs the rules of members, and the operation's `own` on the head. Then stores all, and the signed file in `bucket`.
    pub async fn submit<T: Request>(
        self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        bucket: &str,
        own: fn(&Submission, Member, &mut Findings),
    ) -> Decision {
        let (head, content) = (self.head, &self.signed.content);
        let members = [head].into_iter().chain(Member::all_in(content)).collect();
        let submission =
            Submission::read(facts, reader, Given { content, encounter: None, members, staff: self.staff }).await?;
        let mut findings = Findings::default();
        checks::of_kind(&submission, head.kind, &mut findings, &|_, _| Ok(()))?;
        own(&submission, head, &mut findings);
        checks::of_kind(&submission, kind::OBSERVATION, &mut findings, &|_, _| Ok(()))?;
        findings.verdict()?;
        answers::enough_is_left(&submission)?;

        let mut changes = Changes::default();
        let links = new_records::add(&submission, new_records::tidied(T::cached_schema(), content), &mut changes);
        changes.records[0].data["signed_content_links"] =
            changes.keep_signed_content(facts, bucket, head.id, &[], "create")?;
        Ok((changes, links))
    }
}
