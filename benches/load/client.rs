//! The load. It shares the cores with what it measures, so it only writes prepared bytes and reads the status.

use std::{
    net::Ipv4Addr,
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    runtime::Builder,
    time::{Instant, sleep, sleep_until},
};

const CLIENTS: usize = 64;

pub struct Request(Vec<u8>);

impl Request {
    /// Each of `headers` is a whole line.
    pub fn new(method: &str, path: &str, headers: &[String], body: &str) -> Self {
        let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
        let framing = format!("host: localhost\r\ncontent-type: application/json\r\ncontent-length: {}", body.len());
        Self(format!("{method} {path} HTTP/1.1\r\n{headers}{framing}\r\n\r\n{body}").into_bytes())
    }

    pub fn with_header(&self, name: &str, value: impl std::fmt::Display) -> Self {
        let text = String::from_utf8_lossy(&self.0);
        Self(text.replacen("\r\n", &format!("\r\n{name}: {value}\r\n"), 1).into_bytes())
    }
}

/// Sends them as fast as they are answered, and answers how many that was a second.
pub fn flood(port: u16, requests: &[Request]) -> Result<f64> {
    let started = Instant::now();
    submit(port, requests, None)?;
    Ok(requests.len() as f64 / started.elapsed().as_secs_f64())
}

/// Each time runs from when its request was due, so a stall counts against all that it delayed.
pub fn at_rate(port: u16, requests: &[Request], per_second: f64) -> Result<Vec<Duration>> {
    submit(port, requests, Some(Duration::from_secs_f64(1.0 / per_second)))
}

/// One at a time, with pauses that cannot fall in step with any timer. Each must wait for its job.
pub fn one_by_one(port: u16, requests: &[Request]) -> Result<Vec<Duration>> {
    run(async {
        let (mut connection, mut times) = (Connection::open(port).await?, Vec::new());
        for request in requests {
            sleep(Duration::from_millis(rand::random_range(10..40))).await;
            let started = Instant::now();
            let answer = connection.exchange(request).await?.1;
            times.push(started.elapsed());
            ensure!(answer.contains(r#""status":"processed""#), "not processed: {answer}");
        }
        Ok(times)
    })
}

/// Asks for a pending job a hundred times a second, for as long as `work` takes.
pub fn poll_during<T: Send>(
    port: u16,
    poll: &Request,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<(T, Vec<Duration>)> {
    std::thread::scope(|scope| {
        let working = scope.spawn(work);
        let times = run(async {
            let (mut connection, mut times) = (Connection::open(port).await?, Vec::new());
            while !working.is_finished() {
                let started = Instant::now();
                let (status, answer) = connection.exchange(poll).await?;
                ensure!(status == 200, "not a pending job: {answer}");
                times.push(started.elapsed());
                sleep_until(started + Duration::from_millis(10)).await;
            }
            Ok(times)
        });
        Ok((working.join().ok().context("the load panicked")??, times?))
    })
}

/// The same page several times, one after another. Its list must have `total` entries.
pub fn read_pages(port: u16, request: &Request, total: u32, count: usize) -> Result<Vec<Duration>> {
    run(async {
        let (mut connection, mut times) = (Connection::open(port).await?, Vec::new());
        for _ in 0..count {
            let started = Instant::now();
            let answer = connection.exchange(request).await?.1;
            times.push(started.elapsed());
            let page: serde_json::Value = serde_json::from_str(&answer)?;
            let is_full = page["data"].as_array().is_some_and(|items| page["paging"]["page_size"] == items.len());
            ensure!(
                is_full && page["paging"]["total_entries"] == total,
                "not the page: {} {}",
                page["paging"],
                page["error"]
            );
        }
        Ok(times)
    })
}

/// One at a time, with no pause.
pub fn in_order(port: u16, requests: &[Request]) -> Result<()> {
    run(async {
        let mut connection = Connection::open(port).await?;
        for request in requests {
            let (status, answer) = connection.exchange(request).await?;
            ensure!(status == 202, "not accepted: {status} {answer}");
        }
        Ok(())
    })
}

fn submit(port: u16, requests: &[Request], gap: Option<Duration>) -> Result<Vec<Duration>> {
    run(async {
        let connections = try_join_all((0..CLIENTS).map(|_| Connection::open(port))).await?;
        let (next, started) = (AtomicUsize::new(0), Instant::now());
        let client = async |mut connection: Connection| {
            let mut times = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(request) = requests.get(index) else { return Ok(times) };
                let due = started + gap.unwrap_or_default() * index as u32;
                if due > Instant::now() {
                    sleep_until(due).await;
                }
                let (status, answer) = connection.exchange(request).await?;
                ensure!(status == if request.0.starts_with(b"GET") { 200 } else { 202 }, "refused: {status} {answer}");
                times.push(due.elapsed());
            }
        };
        Ok(try_join_all(connections.into_iter().map(client)).await?.concat())
    })
}

fn run<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    Builder::new_current_thread().enable_all().build()?.block_on(work)
}

struct Connection {
    stream: TcpStream,
    received: Vec<u8>,
}

impl Connection {
    async fn open(port: u16) -> Result<Self> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, received: Vec::with_capacity(4096) })
    }

    async fn exchange(&mut self, request: &Request) -> Result<(u16, String)> {
        self.stream.write_all(&request.0).await?;
        self.received.clear();
        loop {
            ensure!(self.stream.read_buf(&mut self.received).await? > 0, "the server closed the connection");
            let mut headers = [httparse::EMPTY_HEADER; 32];
            let mut response = httparse::Response::new(&mut headers);
            let httparse::Status::Complete(head) = response.parse(&self.received)? else { continue };
            let length = response.headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"));
            let length: usize = str::from_utf8(length.context("no content-length")?.value)?.parse()?;
            if let Some(body) = self.received.get(head..head + length) {
                return Ok((response.code.unwrap_or_default(), String::from_utf8_lossy(body).into_owned()));
            }
        }
    }
}
