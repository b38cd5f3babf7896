//! Random sequences of requests, answers and endings, against a small model of what each may do.

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;

const PLANNED: usize = 5;

#[derive(Default)]
struct Request {
    name: String,
    quantity: usize,
    /// The reports that stand.
    answers: Vec<String>,
    is_used: bool,
    /// `None` while it is active.
    ending: Option<usize>,
}

impl Request {
    fn held(&self) -> usize {
        if self.ending.is_none() { self.quantity } else { self.answers.len() }
    }
}

/// Takes the step about the record `name`, in place of the usual one.
fn take_on(world: &World, step: usize, usual: &str, name: &str) -> Answer {
    let user = world.user(sender_of(step));
    let own = |it: &str| if it == usual { name.to_owned() } else { format!("{name} {it}") };
    let (method, path, content) = world.request_of(step, &|list, it| user.read(list, &own(it)));
    let content = if step == COMPLETE_REFERRAL { json!({}) } else { content };
    let path = path.replace(&world.id(usual).to_string(), &world.id(name).to_string());
    user.submit(method, &path, &if is_signed(step) { user.sign(&content) } else { content })
}

/// What was tried, whether the model allows it, and the answer.
fn step(world: &World, requests: &mut Vec<Request>, random: &mut StdRng, name: String) -> (usize, bool, Answer) {
    let planned = PLANNED - requests.iter().map(Request::held).sum::<usize>();
    let steps = [
        REFER,
        USE,
        USE,
        RELEASE,
        SUBMIT_REPORT,
        SUBMIT_REPORT,
        SUBMIT_REPORT,
        CANCEL_REPORT,
        RECALL,
        CANCEL_REFERRAL,
        COMPLETE_REFERRAL,
    ];
    let step = if requests.is_empty() { REFER } else { steps[random.random_range(0..steps.len())] };
    if step == REFER {
        let quantity = random.random_range(1..=4);
        let answer = world.take(REFER, "doctor", json!({"id": world.id(&name), "quantity": {"value": quantity}}));
        requests.extend((quantity <= planned).then(|| Request { name, quantity, ..Request::default() }));
        return (step, quantity <= planned, answer);
    }
    let index = random.random_range(requests.len().saturating_sub(2)..requests.len());
    let request = &mut requests[index];
    let (is_active, has_room) = (request.ending.is_none(), request.answers.len() < request.quantity);
    if let Some(report) = request.answers.pop_if(|_| step == CANCEL_REPORT) {
        return (step, true, take_on(world, step, "report", &report));
    }
    if [SUBMIT_REPORT, CANCEL_REPORT].contains(&step) {
        let is_allowed = has_room && (is_active || (request.ending == Some(RECALL) && request.is_used && planned > 0));
        request.answers.extend(is_allowed.then(|| name.clone()));
        request.is_used |= is_allowed;
        return (SUBMIT_REPORT, is_allowed, world.answer(&name, &request.name));
    }
    let is_allowed = is_active
        && match step {
            USE => has_room,
            RELEASE => request.is_used && request.answers.is_empty(),
            COMPLETE_REFERRAL => request.is_used && !request.answers.is_empty(),
            _ => true,
        };
    match step {
        _ if !is_allowed => {}
        USE | RELEASE => request.is_used = step == USE,
        _ => request.ending = Some(step),
    }
    (step, is_allowed, take_on(world, step, "referral", &request.name))
}

#[test]
fn quantities_add_up_after_any_sequence() {
    let mut met = BTreeSet::new();
    for seed in 0..12 {
        let (world, mut requests, mut random) = (Case::<REFER>::new().world, Vec::new(), StdRng::seed_from_u64(seed));
        for number in 0..35 {
            let (what, is_allowed, answer) = step(&world, &mut requests, &mut random, format!("step {number}"));
            let place = format!("seed {seed}, step {number}, a {what}");
            assert_eq!(answer.error().is_null(), is_allowed, "{place}: {}", answer.body);
            met.insert((what, is_allowed));
            let planned = world.doctor().read("activities", "activity")["detail"]["remaining_quantity"]["value"].take();
            assert_eq!(planned, PLANNED - requests.iter().map(Request::held).sum::<usize>(), "{place}");
            for request in requests.iter().rev().take(2) {
                let left = world.doctor().read("service_requests", &request.name)["remaining_quantity"]["value"].take();
                assert_eq!(left, request.quantity - request.answers.len(), "{place}");
            }
        }
    }
    assert_eq!(met.len(), 15, "each step but cancelling a report is both allowed and refused: {met:?}");
}

#[test]
fn an_imported_request_that_has_ended_holds_what_it_says_it_used() {
    for (status, remaining, planned) in
        [("completed", None, 3), ("completed", Some(1), 4), ("recalled", None, 5), ("in_progress", Some(1), 3)]
    {
        let mut case = Case::<RECALL>::new();
        case.edit(
            "referral",
            json!({"status": status, "remaining_quantity": remaining.map(|it| services(it, "PIECE"))}),
        );
        assert_eq!(standing(&case.world)[3], planned, "{status} {remaining:?}");
    }
}

#[test]
fn an_imported_answer_counts_until_it_is_cancelled() {
    let world = Case::<CANCEL_REPORT>::new().world;
    world.answer("second", "referral").assert_processed();
    world.answer("third", "referral").assert_refused(409, "Service request quantity is exhausted");
    world.take(CANCEL_REPORT, "analyst", json!({})).assert_processed();
    assert_eq!(standing(&world)[2], 1);
    world.answer("third", "referral").assert_processed();
}

#[test]
fn cancelling_an_imported_answer_raises_an_imported_remainder() {
    let mut case = Case::<CANCEL_REPORT>::new();
    case.edit("referral", json!({"quantity": services(1, "PIECE"), "remaining_quantity": services(0, "PIECE")}));
    case.submit().assert_processed();
    assert_eq!(standing(&case.world)[2], 1);
    case.world.answer("second", "referral").assert_processed();
    case.world.answer("third", "referral").assert_refused(409, "Service request quantity is exhausted");
}

#[test]
fn a_clinic_that_answers_a_free_request_takes_it_on() {
    let mut case = Case::<USE>::new();
    let world = &case.edit("referral", json!({"quantity": services(1, "PIECE")})).world;
    world.answer("report", "referral").assert_processed();
    world.take(USE, "doctor", json!({})).assert_refused(409, "Service request is already used");
    world.take(COMPLETE_REFERRAL, "analyst", json!({})).assert_processed();
}
