//! A gateway asks for fewer messages.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use axum::{http::StatusCode, response::IntoResponse};
use medevents_medical::base::outbox::{AddressedSms, Message, Sms};
use medevents_shared::jobs::admin::status;
use uuid::Uuid;

use super::{is_long_form, sized};
use crate::support::*;

fn post_texts(app: &App, count: usize) {
    let sms = Sms { phone_number: "+380000000001".to_owned(), text: "Текст".to_owned() };
    let sms = AddressedSms { sms, patient_id: None, addressee: None, times_readdressed: 0 };
    let message = |_| Message::sms(&app.services.keys, Uuid::nil(), &sms, chrono::Utc::now(), None).unwrap();
    app.post(&Vec::from_iter((0..count).map(message)));
}

#[test]
fn a_pause_holds_the_whole_channel_on_every_worker_until_an_admin_ends_it() {
    let app = App::with(&[]);
    let _second_worker = app.start_worker();
    app.sms.respond_with(|_| Some((StatusCode::TOO_MANY_REQUESTS, [("retry-after", "3600")]).into_response()));
    post_texts(&app, 1);
    until("the refusal", || app.count("outbox where error is not null") == 1);
    post_texts(&app, 200);
    sleep(Duration::from_secs(2));
    let due = block_on(status::backlog(&app.services.db, &[])).unwrap().deliveries_due;
    assert_eq!((app.sms.received(|_| true).len(), due), (1, 0));

    app.sms.respond_with(|_| Some(StatusCode::OK.into_response()));
    printed(app.run(&["deliveries", "retry", "--reason", "the limit was raised", "--yes"], b""));
    until("every message", || app.count("outbox where state = 'delivered'") == 201);
}

#[test]
fn a_gateway_that_takes_ten_a_second_gets_about_that_many() {
    let (app, count, began) = (App::with(&[]), sized(100, 300), Instant::now());
    let mut window = (0, 0);
    app.sms.respond_with(move |_| {
        let second = began.elapsed().as_secs();
        window = (second, if window.0 == second { window.1 + 1 } else { 1 });
        Some(if window.1 <= 10 { StatusCode::OK } else { StatusCode::TOO_MANY_REQUESTS }.into_response())
    });
    post_texts(&app, count);
    until("every message", || app.count("outbox where state = 'delivered'") == count as u64);
    let refused = app.sms.received(|_| true).len() - count;
    println!("{count} SMS took {:.1?} at ten a second. Requests refused: {refused}.", began.elapsed());
    // The first round has 64. Without a pace, each further second would bring as many refusals again.
    assert!(refused < 2 * 64, "{refused}");
    assert!(!is_long_form() || began.elapsed() < Duration::from_secs(34));
}
