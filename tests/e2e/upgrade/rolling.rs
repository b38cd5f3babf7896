//! A rolling upgrade under load: the earlier release's API and worker stay, and this release's join them.

use std::{ops::Range, thread};

use medevents::sandbox::{Chart, world::DOCTOR};
use sqlx::Executor;
use uuid::Uuid;

use super::{connect, released_binary};
use crate::{
    faults::{
        asking::{PROCESSED, TOO_MUCH, accepted, activity_of},
        mis::hash,
        rig::Rig,
    },
    support::*,
};

const CHARTS_A_PHASE: u32 = 60;
const RACING_ORDERS: usize = 6;

#[test]
#[ignore = "needs an earlier release's binary; docs/contributing.md has the command"]
fn both_releases_work_side_by_side() {
    let mut rig = Rig::of_release(&released_binary(), &[]);
    let [before, during] = [(); 2].map(|()| charts(&mut rig));
    let all_from = before.start;
    rig.add_worker();
    race(&rig, before);

    let mut obstacle = connect(&rig.settings);
    block_on(obstacle.execute("begin; select from pending_jobs")).unwrap();
    rig.install.binary = BINARY.into();
    let mut migrate = rig.spawn(&["migrate"], &[]);
    migrate.wait_for_line("Waiting for other transactions to end");
    let halfway = during.start + CHARTS_A_PHASE / 2;
    race(&rig, during.start..halfway);
    thread::scope(|scope| {
        scope.spawn(|| race(&rig, halfway..during.end));
        until("jobs to be under way", || rig.running() > 0);
        block_on(obstacle.execute("commit")).unwrap();
    });
    migrate.wait_for_line("The database is up to date");

    rig.install.settings.insert("PORT".to_owned(), "0".to_owned());
    let (_new_api, url) = rig.start_api();
    rig.mis.add_api(url.clone());
    let [mixed, after] = [(); 2].map(|()| charts(&mut rig));
    rig.add_worker();
    let since = rig.sql("select now()")[0]["now"].take();
    race(&rig, mixed);
    let contested = rig.count(&format!(
        "(select from job_attempts a join jobs j on j.id = a.job_id where kind = 'device_request.create' and started_at > '{}'
          group by patient_id having count(distinct worker_id) = 2) races",
        since.as_str().unwrap()
    ));
    println!("Both releases took part in {contested} of {CHARTS_A_PHASE} races");
    assert!(contested > 0);

    rig.workers.remove(0).stop_with(nix::sys::signal::Signal::SIGTERM);
    race(&rig, after.clone());
    assert_eq!((rig.assert_promise_kept(), rig.faults()), (0, 0));
    assert_eq!(rig.count("jobs where state = 'refused'"), u64::from(4 * CHARTS_A_PHASE) * (RACING_ORDERS as u64 - 1));
    assert!(!rig.api.log().contains(r#""status":503"#));
    // Either release may have imported a request, and either may have marked it.
    for chart in (all_from..after.end).map(Chart) {
        let marked = format!("{url}/api/patients/{}/device_requests?status=entered_in_error", chart.patient());
        let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
        let found = Answer::to(client.get(marked).bearer_auth(DOCTOR.token())).data(200);
        assert_eq!(found[0]["id"], json!(chart.device_request()));
    }
}

/// Each has an activity with room for one order.
fn charts(rig: &mut Rig) -> Range<u32> {
    let charts = rig.charts(CHARTS_A_PHASE);
    rig.import(&charts.clone().map(|chart| activity_of(Chart(chart), 50)).collect::<Vec<_>>());
    charts
}

/// Sends each chart's usual requests, but several orders at once in place of one. The activity has room for one.
fn race(rig: &Rig, charts: Range<u32>) {
    for chart in charts.map(Chart) {
        let [order, others @ ..] = rig.mis.take_orders(chart);
        let racers = at_once(RACING_ORDERS, |_| {
            let id = Uuid::new_v4();
            let (request, signed) =
                rig.mis.prepare(chart, &order, chart.new_device_request(id).to_string().into_bytes());
            (accepted(request), id, signed)
        });
        others.into_iter().for_each(|other| rig.mis.insist(chart, other));

        let endings: Vec<_> = racers.iter().map(|(job, ..)| rig.ending(*job)).collect();
        assert_eq!(endings.iter().filter(|ending| *ending == TOO_MUCH).count(), RACING_ORDERS - 1, "{endings:?}");
        let winner = endings.iter().position(|ending| ending == PROCESSED).unwrap();
        let ((job, id, signed), mut ledger) = (&racers[winner], rig.mis.ledger());
        ledger.charts.push(chart);
        ledger.winners.insert(chart.0, *id);
        ledger.jobs.insert(job.to_string(), false);
        ledger.files.insert(format!("device-requests/{}/{id}/create", chart.patient()), hash(signed));
    }
}
