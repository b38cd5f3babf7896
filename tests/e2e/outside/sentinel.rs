//! Redis behind Sentinel.

use std::{fs, net::TcpListener};

use medevents::servers::{Redis, Supervised, free_port, redis_program, write_private};

use crate::{faults::rig::kill_redis, fixtures::marked_order::Case, support::*};

const PASSWORD: &str = "shared-password";

fn redis(settings: &[&str]) -> Redis {
    let folder = scratch("redis");
    write_private(&folder.join("password"), PASSWORD).unwrap();
    Redis::start(&folder, settings).unwrap()
}

/// Any Redis server can be run as one. This one has no password itself.
fn sentinel(port: u16, master: &Redis, replica: &Redis) -> Supervised {
    let folder = scratch("sentinel");
    let watch = [
        format!("monitor jobs 127.0.0.1 {} 1", master.port),
        format!("auth-pass jobs {PASSWORD}"),
        format!("known-replica jobs 127.0.0.1 {}", replica.port),
        "down-after-milliseconds jobs 2000".to_owned(),
        "failover-timeout jobs 5000".to_owned(),
    ];
    let watch = watch.map(|line| format!("sentinel {line}\n")).concat();
    fs::write(folder.join("sentinel.conf"), format!("bind 127.0.0.1\nport {port}\n{watch}")).unwrap();
    let mut command = Supervised::command(redis_program().unwrap(), "TERM");
    command.args(["sentinel.conf", "--sentinel"]).current_dir(&folder).env("LC_ALL", "C");
    let is_ready = || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok();
    Supervised::spawn(&mut command, &folder.join("log")).unwrap().until_ready("Sentinel", is_ready).unwrap()
}

fn replication(server: &Redis) -> String {
    let mut connection = redis::Client::open(&*server.url).unwrap().get_connection().unwrap();
    redis::cmd("INFO").arg("replication").query(&mut connection).unwrap()
}

#[test]
fn jobs_go_on_after_a_failover() {
    let master = redis(&["repl-diskless-sync-delay 0"]);
    let replica = redis(&[&format!("replicaof 127.0.0.1 {}", master.port), &format!("masterauth {PASSWORD}")]);
    until("the replica to catch up", || replication(&replica).contains("master_link_status:up"));
    let [silent, port] = [(); 2].map(|()| free_port().unwrap());
    // The first address in the URL takes connections and never answers.
    let (_listener, _sentinel) = (TcpListener::bind(("127.0.0.1", silent)).unwrap(), sentinel(port, &master, &replica));
    let app = App::with(&[(
        "REDIS_URL",
        &format!("redis+sentinel://:{PASSWORD}@127.0.0.1:{silent},127.0.0.1:{port}/jobs/2"),
    )]);
    Case::on(app.clone()).submit().assert_processed();

    kill_redis(master);
    let case = Case::on(app.clone());
    case.submit().assert_processed();
    assert_eq!(case.world.texts().len(), 1);
    assert!(replication(&replica).contains("role:master"));
}
