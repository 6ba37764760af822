//! What callers rely on that no signature states. The compiler checks it, so there is nothing to run.

use std::fmt::Debug;
use std::future::pending;
use std::net::{SocketAddr, TcpListener};

use datafusion::prelude::{DataFrame, SessionContext};
use datafusion_zk::*;

const fn shared<T: Send + Sync + Debug + 'static>() {}

const _: () = {
    shared::<(Error, Proof, Verifier, Views, Cost, Explanation)>();
    shared::<(Database, DatabaseBuilder, CsvOptions, DateOrder, Commitment, Digest, NextVersion, Version, Change)>();
    shared::<(Server, Policy, Client, Connection, ConnectionBuilder, Answer, cluster::WorkerOptions)>();
};

fn spawnable(_: impl Future + Send) {}

const _: fn(&SessionContext, &Database, DataFrame) = |context, database, frame| {
    spawnable(Database::builder().folder(context, ""));
    spawnable(Database::builder().commit(context, ""));
    spawnable(Database::open(context, ""));
    spawnable(database.newest());
    spawnable(database.commitment_at(1));
    spawnable(database.audit(database.commitment(), None));
    spawnable(database.next_version().append(context, "", frame));
    spawnable(database.next_version().append_file(context, "", ""));
    spawnable(database.next_version().update(context, ""));
    spawnable(history(context, "", None));
};

const _: fn(&Verifier, &Proof, DataFrame) = |verifier, proof, frame| {
    spawnable(verifier.verify("", proof));
    spawnable(verifier.verify_embedded(proof));
    spawnable(verifier.verify_dataframe(frame, proof));
    spawnable(verifier.verify_all(&[(None, proof)]));
    spawnable(verifier.follow(verifier.commitment().clone()));
};

const _: fn(Server, TcpListener, &Connection, &mut Client, SocketAddr) = |server, listener, connection, client, at| {
    spawnable(server.serve(listener, pending()));
    spawnable(Connection::builder("").connect());
    spawnable(connection.commitment(None));
    spawnable(connection.views());
    spawnable(client.query(""));
    spawnable(client.follow_and_query("", |_| Ok(())));
    spawnable(cluster::scheduler(at, |_| Ok(())));
    spawnable(cluster::worker(cluster::WorkerOptions::new(""), |_| Ok(()), pending()));
    spawnable(cluster::files_removed());
};
