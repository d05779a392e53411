//! Turns fetched documents into policies on a thread of its own, so that the caller's only has to judge them.

use std::sync::{Arc, mpsc};

use crate::fetch::{self, Connection, Event, Request};
use crate::policy::Scope;
use crate::read::{Contents, Reader};
use crate::snapshot::Facts;
use crate::source::Diagnostic;

/// Waking the other thread for each policy would cost what the thread saves.
const BATCH: usize = 64;
/// Each policy that waits holds its text.
const BATCHES_AHEAD: usize = 4;

pub enum Arrival {
    Contents(Contents),
    /// Every policy of this scope has arrived.
    WholeScope(Arc<Scope>),
    /// No role is in use there.
    IdleScope(Scope),
    Problem(Diagnostic),
    Notice(Diagnostic),
}

pub fn read(connection: &Connection, request: Request, each: impl FnMut(Arrival)) {
    let (sender, inbox) = mpsc::sync_channel(BATCHES_AHEAD);
    // If the thread panics, so does the scope: an early end is never taken for a whole run.
    std::thread::scope(|threads| {
        threads.spawn(move || {
            let mut reader = Reader::default();
            // Sending fails only if the caller has panicked.
            fetch::run(connection, request, |event| unpack(event, &mut reader, |batch| drop(sender.send(batch))));
        });
        inbox.into_iter().flatten().for_each(each);
    });
}

fn unpack(event: Event, reader: &mut Reader, send: impl Fn(Vec<Arrival>)) {
    let last = match event {
        Event::Problem(problem) => Arrival::Problem(problem),
        Event::Notice(notice) => Arrival::Notice(notice),
        Event::Scope(scope, documents) if documents.is_empty() => Arrival::IdleScope(scope),
        Event::Scope(asked, documents) => {
            // One spelling and one name for the scope, whatever each item says.
            let name = documents.iter().find_map(|document| document.scope.name()).or(asked.name());
            let scope = Arc::new(Scope::clone(&documents[0].scope).named(name));
            let mut arrivals = documents.into_iter().map(|document| {
                let facts = Facts { scope: scope.clone(), role: document.role };
                Arrival::Contents(facts.read_live(reader, &document.node, &document.policy_id))
            });
            while arrivals.len() > 0 {
                send(arrivals.by_ref().take(BATCH).collect());
            }
            drop(arrivals);
            Arrival::WholeScope(scope)
        }
    };
    send(vec![last]);
}
