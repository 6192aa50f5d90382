use tenure_domain::{State, SupportEvent, SupportEventType};

use super::excerpt::{Excerpt, values};
use super::words::Words;

pub fn excerpt(state: &State, event: &SupportEvent) -> Excerpt {
    let link =
        |session| Excerpt::of(state.support_link(session).map(|link| values! {"expires": link.expires}));
    match event {
        SupportEvent::Started { session, reason, .. } => link(*session).with_remark("reason", reason),
        SupportEvent::Ended { session, cause } => link(*session).with_remark("cause", cause),
    }
}

pub fn sentence(event: SupportEventType, words: &Words) -> String {
    let (tenant, user) = (words.tenant(), &words.user);
    match event {
        SupportEventType::Started => format!("Started support access to {tenant} for {user}"),
        SupportEventType::Ended => format!("Ended support access to {tenant} for {user}"),
    }
}
