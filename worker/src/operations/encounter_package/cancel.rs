//! Cancel encounter package: the encounter, its members, or both.

use medevents_shared::{
    access::Policy,
    contents::ENCOUNTER_PACKAGE,
    json::Shapes,
    records::{ENTERED_IN_ERROR, Record, kind},
    refusal::{Check, Failure, Refusal, conflict, invalid, not_found, require},
    registry::Situation,
};
use serde_json::{Value, json};

use super::{package::Package, people};
use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation = Operation {
    kind: "encounter_package.cancel",
    is_signed: true,
    run: |situation, job| Box::pin(run(situation, job)),
};

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let signed = job.signed(422)?;
    let content = &signed.content;
    ENCOUNTER_PACKAGE.check(content)?;
    job.record_id = content["encounter"]["id"].uuid();
    let id = job.target()?;
    let mut records = situation.records(&mut job.db);
    let encounter = records.get(kind::ENCOUNTER, id).await?.ok_or_else(|| not_found("Encounter not found"))?;
    let episode = records
        .get_all(encounter.links().parent)
        .await?
        .into_values()
        .next()
        .ok_or_else(|| not_found("Encounter's episode not found"))?;
    let grantees = people::write_grantees(situation, &mut job.db, &encounter).await?;

    people::may_sign(situation, &mut job.db, &signed, &encounter, &grantees).await?;
    // These three come before the comparison, or a mismatch would let a stranger probe the record.
    manages_episode(situation, &episode)?;
    require(situation.patient.is_active(), || conflict("Patient is not active"))?;
    people::may_ask(&situation.actor, &encounter, &grantees)?;
    let members = situation.records(&mut job.db).inside(&[encounter.key()]).await?;
    let package = match Package::matching(&encounter, &members, content) {
        Ok(package) => package,
        Err(paths) => return Err(mismatch(situation, job, [members, vec![encounter]].concat(), &paths).await?.into()),
    };
    diagnoses_stay_valid(&package)?;
    let reason = &content["encounter"]["cancellation_reason"];
    situation
        .catalog
        .dictionary("eHealth/cancellation_reasons")?
        .check_concept("$.encounter.cancellation_reason", &reason.codings())?;
    require(!package.parts().any(|part| part.stored.is_in_error()), || conflict("Invalid transition"))?;
    require(package.parts().any(|part| part.is_marked()), || {
        conflict("At least one entity should have status \"entered_in_error\"")
    })?;
    reasons_are_active(situation, &content["encounter"])?;

    cancel(situation, job, &package)?;
    if package.encounter.is_marked() {
        withdraw_diagnoses(situation, job, &episode, &encounter);
    }
    Ok(Outcome::Links(Vec::new()))
}

fn manages_episode(situation: &Situation, episode: &Record) -> Check {
    require(episode.data["managing_organization"].ref_id() == Some(situation.actor.legal_entity_id), || {
        invalid(
            "$.encounter.episode.identifier.value",
            "Managing_organization in the episode does not correspond to user`s legal_entity",
        )
    })
}

/// Paths would let someone guess a hidden record field by field.
async fn mismatch(
    situation: &Situation,
    job: &mut Job,
    stored: Vec<Record>,
    paths: &[String],
) -> anyhow::Result<Refusal> {
    let refusal = conflict("Submitted signed content does not correspond to previously created content");
    let policy = Policy::load(situation, &mut job.db, &stored).await?;
    Ok(if stored.iter().all(|record| policy.allows(record)) { refusal.at_paths(paths) } else { refusal })
}

fn diagnoses_stay_valid(package: &Package) -> Check {
    let diagnosed: std::collections::HashSet<_> = package.encounter.stored.data["diagnoses"]
        .items()
        .iter()
        .filter_map(|diagnosis| diagnosis["condition"].ref_id())
        .collect();
    let loses_one = package
        .members
        .iter()
        .any(|part| part.stored.kind == kind::CONDITION && part.is_marked() && diagnosed.contains(&part.stored.id));
    require(package.encounter.is_marked() || !loses_one, || {
        conflict("The condition can not be canceled while encounter is not canceled")
    })
}

fn reasons_are_active(situation: &Situation, encounter: &Value) -> Result<(), Failure> {
    for (index, reason) in encounter["reasons"].items().iter().enumerate() {
        situation
            .catalog
            .dictionary("eHealth/ICPC2/reasons")?
            .check_concept(&format!("$.encounter.reasons[{index}]"), &reason.codings())?;
    }
    Ok(())
}

/// The encounter takes the reason and the letter even when it stays valid.
fn cancel(situation: &Situation, job: &mut Job, package: &Package) -> anyhow::Result<()> {
    let encounter = &package.encounter;
    let links = job.store_signed_content(
        &situation.rules().encounter_bucket,
        encounter.stored.id,
        &encounter.stored.data,
        "cancel",
    )?;
    for part in package.parts().filter(|part| part.is_marked() || part.stored.kind == kind::ENCOUNTER) {
        let letter = Some(&part.signed["explanatory_letter"])
            .filter(|own| own.is_string())
            .unwrap_or(&encounter.signed["explanatory_letter"]);
        let mut fields = vec![
            ("cancellation_reason", encounter.signed["cancellation_reason"].clone()),
            ("explanatory_letter", letter.clone()),
        ];
        if part.stored.kind == kind::ENCOUNTER {
            fields.push(("signed_content_links", links.clone()));
        }
        if part.is_marked() {
            fields.push((part.stored.kind.status_field, json!(ENTERED_IN_ERROR)));
            let reason = &part.signed["status_reason"];
            fields.extend((!reason.codings().is_empty()).then(|| ("status_reason", reason.clone())));
            job.announce(situation, part.stored.key(), ENTERED_IN_ERROR);
        }
        job.update(situation, part.stored, fields);
    }
    Ok(())
}

/// Reading the episode then shows that history as inactive, and the last active diagnoses as current.
fn withdraw_diagnoses(situation: &Situation, job: &mut Job, episode: &Record, encounter: &Record) {
    let mut episode = episode.clone();
    episode.amendments.cancelled_encounters.push(encounter.id);
    job.update(situation, &episode, []);
}
