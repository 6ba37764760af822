//! Stands between `dfzk` and an S3 server, records the requests, and injects faults.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::moto::{KEYS, Moto, SECRET, direct_to, run_discreetly};
use crate::common::{Printed, command};

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// This status and code are the answer, and the server sees nothing.
    Refuse(u16, &'static str),
    /// The server's 404 becomes a 403, as on Amazon for those who may not list.
    HideMissing,
    /// No answer comes, and the server sees nothing.
    Silence,
    /// The connection is closed, and the server sees nothing.
    HangUp,
    /// The server does it, and a 500 is the answer.
    DoneButFailed,
    /// The server does it, and no answer comes.
    DoneButSilent,
    /// The answer stops in the middle of its body, and the connection is closed.
    BreakOff,
    /// The answer stops in the middle of its body, and the connection stays open.
    Stall,
    /// The answer's body comes in ten pieces, with this pause before each.
    Trickle(Duration),
    /// The request takes this long to arrive.
    SlowUpload(Duration),
}

pub const SLOW_DOWN: Fault = Fault::Refuse(503, "SlowDown");
pub const DENIED: Fault = Fault::Refuse(403, "AccessDenied");

/// A request's line and headers.
#[derive(Clone, Debug)]
pub struct Request(pub String);

impl Request {
    /// Whether it has this method, and its target has this part.
    pub fn is(&self, method: &str, part: &str) -> bool {
        self.0.starts_with(method) && self.0.split(' ').nth(1).is_some_and(|target| target.contains(part))
    }

    pub fn is_listing(&self) -> bool {
        self.is("GET", "list-type=")
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

type Rule = Box<dyn FnMut(&Request) -> Option<Fault> + Send>;

#[derive(Default)]
struct State {
    rule: Option<Rule>,
    requests: Vec<Request>,
    faults: usize,
}

pub struct Proxy {
    pub moto: Moto,
    port: u16,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn start() -> Option<Self> {
        let (moto, listener) = (Moto::start()?, TcpListener::bind("127.0.0.1:0").unwrap());
        let (port, server, state) = (listener.local_addr().unwrap().port(), moto.port, Arc::default());
        let shared = Arc::clone(&state);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let state = Arc::clone(&shared);
                thread::spawn(move || relay(client, server, &state));
            }
        });
        Some(Self { moto, port, state })
    }

    /// Replaces the rule, and forgets the requests so far.
    pub fn inject(&self, rule: impl FnMut(&Request) -> Option<Fault> + Send + 'static) {
        *self.state.lock().unwrap() = State { rule: Some(Box::new(rule)), ..State::default() };
    }

    /// A fault for the first `times` requests with this method and this part in their target.
    pub fn fail(&self, method: &'static str, part: &'static str, times: usize, fault: Fault) {
        let mut left = 0..times;
        self.inject(move |request| (request.is(method, part) && left.next().is_some()).then_some(fault));
    }

    pub fn mend(&self) {
        self.inject(|_| None);
    }

    pub fn requests(&self, method: &str, part: &str) -> Vec<Request> {
        self.state.lock().unwrap().requests.iter().filter(|request| request.is(method, part)).cloned().collect()
    }

    /// How many faults the rule has injected.
    pub fn faults(&self) -> usize {
        self.state.lock().unwrap().faults
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command(self.moto.folder.path(), arguments);
        direct_to(self.port, &mut command).envs(KEYS);
        command
    }

    #[track_caller]
    pub fn dfzk(&self, code: i32, arguments: &[&str], settings: &[(&str, &str)]) -> Printed {
        run_discreetly(self.command(arguments).envs(settings.to_vec()), code)
    }

    /// Requires exit code 2 with this cause, and no talk of damage.
    #[track_caller]
    pub fn assert_fails(&self, arguments: &[&str], settings: &[(&str, &str)], cause: &str) {
        let errors = self.dfzk(2, arguments, settings).stderr;
        assert!(errors.contains(cause) && !errors.contains("damaged"), "{arguments:?}: {errors}");
    }
}

fn relay(client: TcpStream, server: u16, state: &Mutex<State>) -> io::Result<()> {
    let (mut reader, mut client, mut head) = (BufReader::new(&client), &client, String::new());
    while !head.ends_with("\r\n\r\n") {
        if reader.read_line(&mut head)? == 0 {
            return Ok(());
        }
    }
    let request = Request(head);
    let mut body = vec![0; request.header("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body)?;
    let fault = {
        let mut state = state.lock().unwrap();
        let fault = state.rule.as_mut().and_then(|rule| rule(&request));
        state.requests.push(request.clone());
        state.faults += usize::from(fault.is_some());
        fault
    };
    let mut wait_for_hang_up = || io::copy(&mut reader, &mut io::sink()).map(drop);
    match fault {
        Some(Fault::Refuse(status, code)) => return client.write_all(&refusal(&request, status, code)),
        Some(Fault::Silence) => return wait_for_hang_up(),
        Some(Fault::HangUp) => return Ok(()),
        Some(Fault::SlowUpload(time)) => thread::sleep(time),
        _ => {}
    }
    let (mut server, mut answer) = (TcpStream::connect(("127.0.0.1", server))?, Vec::new());
    server.write_all(&[request.0.trim_end().as_bytes(), b"\r\nconnection: close\r\n\r\n", &body].concat())?;
    server.read_to_end(&mut answer)?;
    let (head, body) = answer.split_at(answer.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4);
    let half = &answer[..head.len() + body.len() / 2];
    match fault {
        Some(Fault::HideMissing) if head[9..].starts_with(b"404") => {
            client.write_all(&refusal(&request, 403, "AccessDenied"))
        }
        Some(Fault::DoneButFailed) => client.write_all(&refusal(&request, 500, "InternalError")),
        Some(Fault::DoneButSilent) => wait_for_hang_up(),
        Some(Fault::BreakOff) => client.write_all(half),
        Some(Fault::Stall) => client.write_all(half).and_then(|()| wait_for_hang_up()),
        Some(Fault::Trickle(pause)) => {
            client.write_all(head)?;
            body.chunks(body.len().div_ceil(10)).try_for_each(|piece| {
                thread::sleep(pause);
                client.write_all(piece)
            })
        }
        _ => client.write_all(&answer),
    }
}

/// Like Amazon's for an expired token, it repeats a secret.
fn refusal(request: &Request, status: u16, code: &str) -> Vec<u8> {
    let body = format!("<Error><Code>{code}</Code><Message>Injected.</Message><Token-0>{SECRET}</Token-0></Error>");
    let body = if request.is("HEAD", "") { "" } else { &body };
    let headers = format!("x-amz-bucket-region: eu-north-1\r\nconnection: close\r\ncontent-length: {}", body.len());
    format!("HTTP/1.1 {status} Refused\r\n{headers}\r\n\r\n{body}").into()
}
