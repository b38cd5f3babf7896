//! Orders, dispenses, marks, verifications and imports race on one patient, in seeded interleavings. Their answers and the final
//! state must be those of some serial order, which a small model of the rules searches for.

use medevents::sandbox::{
    Chart,
    world::{self, DOCTOR},
};
use medevents_medical::base::json::reference;
use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};
use reqwest::{Method, header::AUTHORIZATION};
use uuid::Uuid;

use super::{
    asking::{PROCESSED, TOO_MUCH, accepted, activity_of, edited},
    chosen,
    rig::Rig,
    sized,
};
use crate::support::*;

/// Of the order that is made before the race, and marked in error during it.
const FIRST_QUANTITY: i64 = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    Order(i64),
    Mark,
    /// Of the first order, by one of two pharmacies.
    Dispense(usize),
    HandOver(usize),
    Resend,
    Cancel,
    Verify,
    ImportActivity(i64),
    ImportEncounter {
        is_valid: bool,
    },
}

impl Action {
    fn is_job(self) -> bool {
        !matches!(self, Self::Verify | Self::ImportActivity(_) | Self::ImportEncounter { .. })
    }

    fn pharmacy(self) -> Option<usize> {
        if let Self::Dispense(pharmacy) | Self::HandOver(pharmacy) = self { Some(pharmacy) } else { None }
    }
}

#[derive(Clone, Copy)]
struct Model {
    total: i64,
    reserved: i64,
    is_encounter_valid: bool,
    is_marked: bool,
    dispensed_by: Option<usize>,
    is_handed_over: bool,
    is_resent: bool,
    is_verified: bool,
    is_cancelled: bool,
}

impl Model {
    const START: Self = Self {
        total: 350,
        reserved: FIRST_QUANTITY,
        is_encounter_valid: true,
        is_marked: false,
        dispensed_by: None,
        is_handed_over: false,
        is_resent: false,
        is_verified: false,
        is_cancelled: false,
    };

    fn remaining(&self) -> i64 {
        (self.total - self.reserved).clamp(0, self.total)
    }

    fn answer(&mut self, action: Action) -> String {
        let status = if self.is_cancelled {
            "expired"
        } else if self.is_verified {
            "active"
        } else {
            "new"
        };
        match action {
            Action::Order(quantity) if quantity > self.remaining() => return TOO_MUCH.to_owned(),
            Action::Order(_) if !self.is_encounter_valid => {
                return "Encounter in \"entered_in_error\" status can not be referenced".to_owned();
            }
            Action::Order(quantity) => self.reserved += quantity,
            Action::Mark if self.is_marked => {
                return "Device request in status entered_in_error cannot be marked in error".to_owned();
            }
            Action::Mark => {
                self.reserved -= if self.is_handed_over { 0 } else { FIRST_QUANTITY };
                self.is_marked = true;
            }
            Action::HandOver(pharmacy) if self.dispensed_by != Some(pharmacy) => return "not_found".to_owned(),
            Action::Dispense(_) | Action::HandOver(_) if self.is_marked || self.is_handed_over => {
                return "Device request is not active".to_owned();
            }
            Action::Dispense(_) if self.dispensed_by.is_some() => {
                return "Other active device dispense already exist.".to_owned();
            }
            Action::Dispense(pharmacy) => self.dispensed_by = Some(pharmacy),
            Action::HandOver(_) => self.is_handed_over = true,
            Action::Resend if status != "new" => return format!("Approval in status {status} can not be resent"),
            Action::Resend => self.is_resent = true,
            Action::Verify if status != "new" => return format!("Approval in status {status} can not be verified"),
            Action::Verify if self.is_resent => return "Invalid verification code".to_owned(),
            Action::Verify => self.is_verified = true,
            Action::Cancel => self.is_cancelled = true,
            Action::ImportActivity(total) => self.total = total,
            Action::ImportEncounter { is_valid } => self.is_encounter_valid = is_valid,
        }
        PROCESSED.to_owned()
    }
}

#[derive(Debug)]
struct Step {
    action: Action,
    answer: String,
    /// The steps that are known to have taken effect before it.
    after: Vec<usize>,
}

/// Whether the steps not yet `done` can follow in some order that gives their answers and leaves `remaining`.
fn is_serial(steps: &[Step], done: &[usize], model: Model, remaining: i64) -> bool {
    let may_follow =
        |index: &usize| !done.contains(index) && steps[*index].after.iter().all(|other| done.contains(other));
    let leads_on = |index: usize| {
        let mut model = model;
        model.answer(steps[index].action) == steps[index].answer
            && is_serial(steps, &[done, &[index]].concat(), model, remaining)
    };
    if done.len() == steps.len() {
        model.remaining() == remaining
    } else {
        (0..steps.len()).filter(may_follow).any(leads_on)
    }
}

struct Race<'a> {
    rig: &'a Rig,
    chart: Chart,
    first_order: Value,
    dispense_code: String,
    approval: String,
    code: String,
}

impl<'a> Race<'a> {
    fn prepare(rig: &'a Rig, chart: Chart) -> Self {
        let id = Uuid::new_v4();
        let job = rig.order(chart, json!({"id": id, "quantity": {"value": FIRST_QUANTITY}}));
        assert_eq!(rig.ending(job), PROCESSED);
        let shown =
            Answer::to(rig.mis.request(&DOCTOR, Method::GET, chart, &format!("device_requests/{id}"))).data(200);
        let (first_order, (approval, code)) =
            (patched(shown, json!({"remaining_quantity": null})), rig.unverified_approval(chart));
        Self { rig, chart, first_order, dispense_code: rig.texted_by(job).1, approval, code }
    }

    /// Creates the pharmacy's dispense of the whole first order, or completes it.
    fn dispense(&self, pharmacy: usize, is_completing: bool) -> Uuid {
        let (rig, chart, order) = (self.rig, self.chart, self.first_order["id"].as_str().unwrap().parse().unwrap());
        let (id, [legal_entity, division, employee]) = (chart.id(0xc0 + pharmacy as u16), pharmacy_ids(pharmacy));
        let mut content = if is_completing { chart.shown_dispense(id, order) } else { Chart::new_dispense(id, order) };
        patch(
            &mut content,
            json!({"location": reference("division", division), "performer": reference("employee", employee)}),
        );
        patch(&mut content["details"][0], json!({"quantity": {"value": FIRST_QUANTITY}, "discount_amount": 501}));
        let request = if is_completing {
            let content = patched(
                Chart::completed_dispense(content),
                json!({"performer_legal_entity": reference("legal_entity", legal_entity)}),
            );
            rig.signed(&rig.mis.key, Method::PATCH, chart, &format!("device_dispenses/{id}/actions/complete"), &content)
        } else {
            rig.mis
                .request(&DOCTOR, Method::POST, chart, "device_dispenses")
                .json(&patched(content, json!({"verification_code": self.dispense_code})))
        };
        let token = format!("Bearer pharmacy-{pharmacy}").parse().unwrap();
        accepted(request.headers([(AUTHORIZATION, token)].into_iter().collect()))
    }

    /// A job's id, or the answer of what is answered at once.
    fn begin(&self, action: Action) -> Result<Uuid, String> {
        let Self { rig, chart, .. } = *self;
        let approval =
            |action: &str| rig.mis.request(&DOCTOR, Method::PATCH, chart, &format!("{}{action}", self.approval));
        let import = |entry| {
            rig.import(&[entry]);
            Err(PROCESSED.to_owned())
        };
        match action {
            Action::Order(quantity) => Ok(rig.order(chart, json!({"quantity": {"value": quantity}}))),
            Action::Mark => {
                let path =
                    format!("device_requests/{}/actions/mark_in_error", self.first_order["id"].as_str().unwrap());
                // Two requests that are the same to the byte would get one job.
                let reason = json!({"status_reason": {"text": Uuid::new_v4()}});
                let content = patched(Chart::device_request_in_error(self.first_order.clone()), reason);
                Ok(accepted(rig.signed(&rig.mis.key, Method::PATCH, chart, &path, &content)))
            }
            Action::Dispense(pharmacy) => Ok(self.dispense(pharmacy, false)),
            Action::HandOver(pharmacy) => Ok(self.dispense(pharmacy, true)),
            Action::Resend => Ok(accepted(approval("/actions/resend"))),
            Action::Cancel => Ok(accepted(approval("/actions/cancel"))),
            Action::Verify => {
                let answer = Answer::to(approval("").json(&json!({"code": self.code})));
                let said = [&answer.error()["invalid"][0]["rules"][0]["description"], &answer.error()["message"]];
                Err(said.into_iter().find_map(Value::as_str).unwrap_or(PROCESSED).to_owned())
            }
            Action::ImportActivity(total) => import(activity_of(chart, total)),
            Action::ImportEncounter { is_valid } => import(edited(
                chart,
                chart.encounter(),
                json!({"status": if is_valid { "finished" } else { "entered_in_error" }}),
            )),
        }
    }

    /// At times a gate holds the jobs between their rules and their commit, while the next actions happen.
    fn run(&self, actions: &[Action], random: &mut StdRng) -> Vec<Step> {
        let (mut steps, mut jobs, mut gate) = (Vec::<Step>::new(), Vec::new(), None);
        for (index, &action) in actions.iter().enumerate() {
            if random.random_bool(0.4) {
                match gate.take() {
                    None => gate = Some((self.rig.close_gate(), index)),
                    Some((closed, _)) => closed.open(),
                }
            }
            // A legal entity's jobs keep the order of their 202s, and all that was answered at once has happened.
            let precedes =
                |earlier: Action| !earlier.is_job() || (action.is_job() && earlier.pharmacy() == action.pharmacy());
            let after = (0..index).filter(|earlier| precedes(actions[*earlier])).collect();
            let begun = self.begin(action);
            jobs.extend(begun.as_ref().ok().map(|job| (index, *job)));
            match &gate {
                Some(_) if action.is_job() => until("a commit to wait", || self.rig.is_gate_reached()),
                // The jobs behind the gate have not taken effect, whatever they have read.
                Some((_, since)) => steps[*since..]
                    .iter_mut()
                    .filter(|step| step.action.is_job())
                    .for_each(|step| step.after.push(index)),
                None => std::thread::sleep(std::time::Duration::from_millis(random.random_range(0..30))),
            }
            steps.push(Step { action, answer: begun.err().unwrap_or_default(), after });
        }
        if let Some((closed, _)) = gate {
            closed.open();
        }
        jobs.into_iter().for_each(|(index, job)| steps[index].answer = self.rig.ending(job));
        steps
    }

    fn remaining(&self) -> i64 {
        let path = format!("care_plans/{}/activities/{}", self.chart.care_plan(), self.chart.activity());
        let activity = Answer::to(self.rig.mis.request(&DOCTOR, Method::GET, self.chart, &path)).data(200);
        activity["detail"]["remaining_quantity"]["value"].as_i64().unwrap()
    }
}

/// Its legal entity, its division, and the post that the sandbox's doctor also holds there.
fn pharmacy_ids(pharmacy: usize) -> [Uuid; 3] {
    [0xf0, 0xf2, 0xf4].map(|number| world::id(0, number + pharmacy as u16))
}

fn pharmacy_entries(pharmacy: usize) -> [Value; 4] {
    let ([id, division, employee], entry) = (pharmacy_ids(pharmacy), |kind, data| json!({"kind": kind, "data": data}));
    let token = DOCTOR.token_entry(&format!("pharmacy-{pharmacy}"), &world::every_scope(), &days(1));
    [
        entry(
            "legal_entity",
            json!({"id": id, "name": "Аптека", "type": "PHARMACY", "status": "ACTIVE", "nhs_verified": true}),
        ),
        entry("division", json!({"id": division, "legal_entity_id": id, "status": "ACTIVE"})),
        entry(
            "employee",
            json!({"id": employee, "party_id": world::id(0, 0x31), "legal_entity_id": id, "employee_type": "PHARMACIST", "status": "APPROVED"}),
        ),
        patched(token, json!({"data": {"client_id": id}})),
    ]
}

/// Each pharmacy's first action is to begin its dispense, and its second to complete it.
fn actions_with_pharmacies(random: &mut StdRng) -> Vec<Action> {
    let mut actions = Vec::from([0, 0, 1, 1].map(Action::HandOver));
    actions.extend([Action::Order(150), Action::Order(200), Action::ImportActivity(300)]);
    actions.shuffle(random);
    actions.insert(random.random_range(2..=actions.len()), Action::Mark);
    for pharmacy in 0..2 {
        *actions.iter_mut().find(|it| it.pharmacy() == Some(pharmacy)).unwrap() = Action::Dispense(pharmacy);
    }
    actions
}

fn actions(random: &mut StdRng) -> Vec<Action> {
    let mut quantity = |most| 50 * random.random_range(1..=most);
    let mut actions = vec![Action::Mark, Action::Mark, Action::Resend, Action::Cancel, Action::Verify];
    actions.extend([(); 4].map(|()| Action::Order(quantity(4))));
    actions.extend([(); 2].map(|()| Action::ImportActivity(quantity(10))));
    actions.extend([false, true].map(|is_valid| Action::ImportEncounter { is_valid }));
    actions.shuffle(random);
    actions.truncate(10);
    actions
}

#[test]
fn racing_writers_on_one_patient_give_the_result_of_some_serial_order() {
    let first_seed: u64 = chosen("FAULTS_SEED", 1);
    // With nine digits, a resent code is never the old one.
    let mut rig = Rig::new(&[("OTP_CODE_LENGTH", "9")]);
    rig.import(&[0, 1].map(pharmacy_entries).concat());
    let charts = rig.charts(sized(20, 600));
    (0..2).for_each(|_| rig.add_worker());
    for (seed, chart) in (first_seed..).zip(charts) {
        let (race, mut random) = (Race::prepare(&rig, Chart(chart)), StdRng::seed_from_u64(seed));
        let actions = if seed % 2 == 0 { actions_with_pharmacies(&mut random) } else { actions(&mut random) };
        let (steps, remaining) = (race.run(&actions, &mut random), race.remaining());
        assert!(
            is_serial(&steps, &[], Model::START, remaining),
            "FAULTS_SEED={seed} left {remaining} after {steps:#?}"
        );
    }
    assert_eq!(rig.faults(), 0);
}

#[test]
fn the_model_knows_a_lost_update_from_a_serial_order() {
    let step = |action, answer: &str| Step { action, answer: answer.to_owned(), after: Vec::new() };
    let orders = |second| [step(Action::Order(200), PROCESSED), step(Action::Order(200), second)];
    assert!(is_serial(&orders(TOO_MUCH), &[], Model::START, 50));
    assert!(!is_serial(&orders(PROCESSED), &[], Model::START, 50));
    assert!(!is_serial(&[step(Action::Resend, PROCESSED), step(Action::Verify, PROCESSED)], &[], Model::START, 250));
    assert!(!is_serial(&[0, 1].map(|pharmacy| step(Action::Dispense(pharmacy), PROCESSED)), &[], Model::START, 250));
}
