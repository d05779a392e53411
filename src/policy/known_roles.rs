//! The roles that pimlint knows by id: every privileged built-in role, and Reader.

use super::Kind::{self, Azure, Entra, Group};

pub struct KnownRole {
    pub kind: Kind,
    pub id: &'static str,
    pub name: &'static str,
    pub is_privileged: bool,
}

pub fn by_id(kind: Kind, id: &str) -> Option<&'static KnownRole> {
    ALL.iter().find(|role| role.kind == kind && role.id == id)
}

const fn privileged(kind: Kind, id: &'static str, name: &'static str) -> KnownRole {
    KnownRole { kind, id, name, is_privileged: true }
}

/// The directory roles are those that Microsoft marks `isPrivileged`, and the eight of CISA's baseline.
#[rustfmt::skip]
pub static ALL: &[KnownRole] = &[
    privileged(Azure, "8e3af657-a8ff-443c-a75c-2fe8c4bcb635", "Owner"),
    privileged(Azure, "b24988ac-6180-42a0-ab88-20f7382dd24c", "Contributor"),
    privileged(Azure, "18d7d88d-d35e-4fb5-a5c3-7773c20a72d9", "User Access Administrator"),
    privileged(Azure, "f58310d9-a9f6-439a-9e8d-f62e7b41a168", "Role Based Access Control Administrator"),
    privileged(Azure, "a8889054-8d42-49c9-bc1c-52486c10e7cd", "Reservations Administrator"),
    KnownRole { kind: Azure, id: "acdd72a7-3385-48ef-bd42-f606fba81ae7", name: "Reader", is_privileged: false },
    privileged(Entra, "d2562ede-74db-457e-a7b6-544e236ebb61", "AI Administrator"),
    privileged(Entra, "1fe13547-53f6-408d-ac04-7f8eed167b38", "AI Reader"),
    privileged(Entra, "db506228-d27e-4b7d-95e5-295956d6615f", "Agent ID Administrator"),
    privileged(Entra, "9b895d92-2cd3-44c7-9d02-a6ac2d5ea5c3", "Application Administrator"),
    privileged(Entra, "cf1c38e5-3621-4004-a7cb-879624dced7c", "Application Developer"),
    privileged(Entra, "ecb2c6bf-0ab6-418e-bd87-7986f8d63bbe", "Attribute Provisioning Administrator"),
    privileged(Entra, "422218e4-db15-4ef9-bbe0-8afb41546d79", "Attribute Provisioning Reader"),
    privileged(Entra, "c4e39bd9-1100-46d3-8c65-fb160da0071f", "Authentication Administrator"),
    privileged(Entra, "25a516ed-2fa0-40ea-a2d0-12923a21473a", "Authentication Extensibility Administrator"),
    privileged(Entra, "0b00bede-4072-4d22-b441-e7df02a1ef63", "Authentication Extensibility Password Administrator"),
    privileged(Entra, "aaf43236-0c0d-4d5f-883a-6955382ac081", "B2C IEF Keyset Administrator"),
    privileged(Entra, "158c047a-c907-4556-b7ef-446551a6b5f7", "Cloud Application Administrator"),
    privileged(Entra, "7698a772-787b-4ac8-901f-60d6b08affd2", "Cloud Device Administrator"),
    privileged(Entra, "b1be1c3e-b65d-4f19-8427-f6fa0d97feb9", "Conditional Access Administrator"),
    privileged(Entra, "9360feb5-f418-4baa-8175-e2a00bac4301", "Directory Writers"),
    privileged(Entra, "8329153b-31d0-4727-b945-745eb3bc5f31", "Domain Name Administrator"),
    privileged(Entra, "58f930cc-fcf4-4152-852c-1d7dbf502139", "Entra SOC Identity Responder"),
    privileged(Entra, "29232cdf-9323-42fd-ade2-1d097af3e4de", "Exchange Administrator"),
    privileged(Entra, "be2f45a1-457d-42af-a067-6ec1fa63bc45", "External Identity Provider Administrator"),
    privileged(Entra, "62e90394-69f5-4237-9190-012177145e10", "Global Administrator"),
    privileged(Entra, "f2ef992c-3afb-46b9-b7cf-a126ee74c451", "Global Reader"),
    privileged(Entra, "729827e3-9c14-49f7-bb1b-9608f156bbb8", "Helpdesk Administrator"),
    privileged(Entra, "8ac3fc64-6eca-42ea-9e69-59f4c7b60eb2", "Hybrid Identity Administrator"),
    privileged(Entra, "45d8d3c5-c802-45c6-b32a-1d70b5e1e86e", "Identity Governance Administrator"),
    privileged(Entra, "3a2c62db-5318-420d-8d74-23affee5d9d5", "Intune Administrator"),
    privileged(Entra, "59d46f88-662b-457b-bceb-5c3809e5908f", "Lifecycle Workflows Administrator"),
    privileged(Entra, "4ba39ca4-527c-499a-b93d-d9b492c50246", "Partner Tier1 Support"),
    privileged(Entra, "e00e864a-17c5-4a4b-9c06-f5b95a8d5bd8", "Partner Tier2 Support"),
    privileged(Entra, "966707d0-3269-4727-9be2-8c3a10f19b9d", "Password Administrator"),
    privileged(Entra, "7be44c8a-adaf-4e2a-84d6-ab2649e08a13", "Privileged Authentication Administrator"),
    privileged(Entra, "e8611ab8-c189-46e8-94e1-60213ab1f814", "Privileged Role Administrator"),
    privileged(Entra, "194ae4cb-b126-40b2-bd5b-6091b380977d", "Security Administrator"),
    privileged(Entra, "5f2222b1-57c3-48ba-8ad5-d4759f1fde6f", "Security Operator"),
    privileged(Entra, "5d6b6bb7-de71-4623-b4af-96380a352509", "Security Reader"),
    privileged(Entra, "f28a1f50-f6e7-4571-818b-6a12f2af6b6c", "SharePoint Administrator"),
    privileged(Entra, "1981f584-96e9-4a6f-95b0-f522373f8fae", "Tenant Governance Administrator"),
    privileged(Entra, "fe930be7-5e62-47db-91af-98c3a49a38b1", "User Administrator"),
    privileged(Group, "member", "Member"),
    privileged(Group, "owner", "Owner"),
];
