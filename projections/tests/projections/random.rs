//! Seeded histories from the one generator, written to the store. Batches that write nothing are dropped.

use tenure_domain::{Requester, Timestamp};
use tenure_model::{Generator, Seeded, opening};

use crate::world::World;

/// The views judge ends by the later of the database's clock and the log's. From here on, that is the log's.
const START: Timestamp = Timestamp(7_000_000_000_000);

pub struct History {
    pub dice: Seeded,
    generator: Generator,
}

impl History {
    pub fn new(seed: u64) -> Self {
        Self { dice: Seeded(seed), generator: Generator::default() }
    }

    /// One that is mostly about own roles, groups and ends.
    pub fn about_grants(seed: u64) -> Self {
        Self { dice: Seeded(seed), generator: Generator::about_grants() }
    }

    /// Appends one record.
    pub async fn append(&mut self, world: &mut World, erases: bool) {
        let head = world.head;
        for _ in 0..1_000 {
            let step = self.generator.step(world.state(), world.state().time(), &self.dice.dice());
            if !erases && step.commands.iter().any(|command| command["type"] == "erase_user") {
                continue;
            }
            let reason = (self.dice.below(4) == 0).then(|| format!("because {}", head.position.next()));
            if world.append_at(step.now, step.requester, reason.as_deref(), &step.commands).await.is_ok()
                && world.head != head
            {
                return;
            }
        }
        panic!("no command is accepted any more");
    }

    /// Begins a history, and projects it in chunks of any size.
    pub async fn write(&mut self, world: &mut World, records: usize, erases: bool) {
        world.append_at(START, Requester::Operator, None, &opening()).await.unwrap();
        for _ in 0..records {
            self.append(world, erases).await;
            if self.dice.below(5) == 0 {
                world.project().await;
            }
        }
        world.project().await;
    }
}
