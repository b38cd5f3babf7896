//! Random sequences of orders, dispenses and endings, against a small model of what each may do.

use std::collections::BTreeSet;

use chrono::{TimeDelta, Utc};
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;

const PLANNED: u32 = 400;
const PHARMACISTS: [(&str, &str); 2] = [("pharmacist", "counter"), ("rival's pharmacist", "rival's counter")];

struct Order {
    name: String,
    code: String,
    quantity: u32,
    handed_over: u32,
    status: &'static str,
    /// The dispense that is in progress, and its pharmacist.
    open: Option<(String, &'static str)>,
}

impl Order {
    fn left(&self) -> u32 {
        self.quantity - self.handed_over
    }

    fn held(&self) -> u32 {
        if ["active", "completed"].contains(&self.status) { self.quantity } else { self.handed_over }
    }

    fn hand_over(&mut self, count: u32) {
        self.handed_over += count;
        self.status = if self.left() == 0 { "completed" } else { "active" };
    }
}

struct Run {
    world: World,
    orders: Vec<Order>,
    random: StdRng,
}

impl Run {
    fn left_to_order(&self) -> u32 {
        PLANNED - self.orders.iter().map(Order::held).sum::<u32>()
    }

    /// What was tried, whether the model allows it, and the answer.
    fn step(&mut self, name: String) -> (&'static str, bool, Answer) {
        let (left_to_order, world, count) = (self.left_to_order(), &self.world, 50 * self.random.random_range(1..4));
        let action = if self.orders.is_empty() { 0 } else { self.random.random_range(0..14) };
        if action < 3 {
            let answer = world.take(ORDER, "doctor", json!({"id": world.id(&name), "quantity": pieces(count)}));
            if count <= left_to_order {
                self.orders.push(Order {
                    name,
                    code: world.texted_code(),
                    quantity: count,
                    handed_over: 0,
                    status: "active",
                    open: None,
                });
            }
            return ("order", count <= left_to_order, answer);
        }
        let index = self.random.random_range(self.orders.len().saturating_sub(2)..self.orders.len());
        let (order, (pharmacist, counter)) = (&mut self.orders[index], PHARMACISTS[self.random.random_range(0..2)]);
        let is_free = order.status == "active" && order.open.is_none();
        match (action, order.open.clone()) {
            (3, _) => {
                let is_allowed = is_free && count <= order.left();
                is_allowed.then(|| order.hand_over(count));
                ("package", is_allowed, world.hand_over_at_an_encounter(&name, &order.name, count))
            }
            (4 | 5, _) => {
                let (action, status, reason, is_allowed) = match action {
                    4 => ("revoke", "revoked", "default", order.status == "active"),
                    _ => ("mark_in_error", "entered_in_error", "incorrect_patient", order.status != "entered_in_error"),
                };
                let marks = json!({"status": status, "status_reason": concept(&format!("device_request_{action}_reasons"), reason)});
                let body = world.doctor().sign(&patched(world.doctor().read("device_requests", &order.name), marks));
                is_allowed.then(|| order.status = status);
                (
                    action,
                    is_allowed,
                    world.doctor().submit(
                        Method::PATCH,
                        &format!("device_requests/{}/actions/{action}", world.id(&order.name)),
                        &body,
                    ),
                )
            }
            (6..=10, Some((dispense, by))) => {
                let (step, what) = [(STOP_DISPENSE, "stop"), (MARK_DISPENSE, "mistake")]
                    .get(action - 6)
                    .copied()
                    .unwrap_or((COMPLETE_DISPENSE, "complete"));
                let is_allowed = by == pharmacist && (step != COMPLETE_DISPENSE || order.status == "active");
                order
                    .open
                    .take_if(|_| is_allowed)
                    .filter(|_| step == COMPLETE_DISPENSE)
                    .inspect(|_| order.hand_over(order.left()));
                let user = world.user(pharmacist);
                let (method, path, content) = world.request_of(step, &|list, _| user.read(list, &dispense));
                let path = path.replace(&world.id("dispense").to_string(), &world.id(&dispense).to_string());
                (what, is_allowed, user.submit(method, &path, &user.sign(&content)))
            }
            _ => {
                let count = if action == 13 { count } else { order.left().max(50) };
                let is_allowed = is_free && count == order.left();
                is_allowed.then(|| order.open = Some((name.clone(), pharmacist)));
                let detail = json!({"device": world.link("device_definition", "definition"), "quantity": pieces(count), "sell_price": 150, "discount_amount": 120 * count / 50});
                let own = json!({
                    "id": world.id(&name), "based_on": world.link("device_request", &order.name), "verification_code": order.code, "details": [detail],
                    "performer": world.link("employee", pharmacist), "location": world.link("division", counter),
                });
                ("dispense", is_allowed, world.take(CREATE_DISPENSE, pharmacist, own))
            }
        }
    }

    fn let_the_dispenses_time_out(&mut self) {
        let mut store = self.world.store();
        store.now = Some(store.now.unwrap_or_else(Utc::now) + TimeDelta::minutes(61));
        store.end_overdue(self.world.id("patient"));
        self.orders.iter_mut().for_each(|order| order.open = None);
    }
}

#[test]
fn quantities_add_up_after_any_sequence() {
    let mut met = BTreeSet::new();
    for seed in 0..12 {
        let mut world = Case::<ORDER>::new()
            .edit("activity", json!({"detail": {"quantity": pieces(PLANNED)}}))
            .world
            .twin_on(App::shared());
        world.add_pharmacy("rival", PHARMACISTS[1].1, PHARMACISTS[1].0);
        let mut run = Run { world, orders: Vec::new(), random: StdRng::seed_from_u64(seed) };
        for number in 0..30 {
            if run.random.random_ratio(1, 15) {
                run.let_the_dispenses_time_out();
            }
            let (what, is_allowed, answer) = run.step(format!("step {number}"));
            assert_eq!(answer.error().is_null(), is_allowed, "seed {seed}, step {number}, {what}: {}", answer.body);
            met.insert((what, is_allowed));

            let doctor = run.world.doctor();
            assert_eq!(
                doctor.read("activities", "activity")["detail"]["remaining_quantity"]["value"],
                run.left_to_order(),
                "seed {seed}, step {number}"
            );
            for order in run.orders.iter().rev().take(2) {
                let shown = doctor.read("device_requests", &order.name);
                assert_eq!(
                    json!([shown["status"], shown["remaining_quantity"]["value"]]),
                    json!([order.status, order.left()]),
                    "seed {seed}, step {number}"
                );
            }
        }
    }
    assert_eq!(met.len(), 16, "each of the eight actions is both allowed and refused: {met:?}");
}
