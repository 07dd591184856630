"""Signs tokens for Amazon MSK with AWS's own library, which the `msk` extra installs."""

import importlib.util
import os
import re

from streamer.errors import UserError
from streamer.extras import missing_extra
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.login.tokens import Token

_REGION = re.compile(r"\.kafka(?:-[a-z]+)?\.([a-z]+(?:-[a-z]+)+-\d+)\.(?:amazonaws\.com|api\.aws)")


def is_installed() -> bool:
    return importlib.util.find_spec("aws_msk_iam_sasl_signer") is not None


class MskSigner:
    def __init__(
        self, servers: str, profile: str | None, role: str | None, session: str | None
    ) -> None:
        if not is_installed():
            raise missing_extra("AWS_MSK_IAM", "msk")
        if profile and role:
            raise UserError("give awsRoleArn without awsProfileName, and set AWS_PROFILE instead")
        self._region = _region(servers)
        self.name = f"AWS IAM in {self._region}"
        self._profile, self._role, self._session = profile, role, session or "lowrank"
        self._has_signed = False

    def fetch(self) -> Token:
        from botocore import exceptions

        try:
            token, expires_ms = self._sign()
        except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
            raise RetriableError(f"{self.name} does not answer ({error})") from error
        except exceptions.ClientError as error:
            status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
            if status >= 500 or "Throttling" in str(error):
                raise RetriableError(f"{self.name} is busy ({error})") from error
            raise UserError(f"{self.name} refused ({error}); check the role's trust") from error
        except (exceptions.BotoCoreError, AttributeError, ValueError) as error:
            # The signer meets a lack of credentials with an AttributeError. If there were some
            # before, the service that hands them out may only be restarting.
            cause = "none were found" if isinstance(error, AttributeError) else error
            raise (RetriableError if self._has_signed else UserError)(
                f"cannot get credentials for {self.name} ({cause}); set AWS_PROFILE, or "
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the machine a role"
            ) from error
        self._has_signed = True
        return Token(token, expires_ms / 1000)

    def _sign(self) -> tuple[str, int]:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider as signer

        signed: tuple[str, int]
        if self._role:
            signed = signer.generate_auth_token_from_role_arn(
                self._region, self._role, self._session
            )
        elif self._profile:
            signed = signer.generate_auth_token_from_profile(self._region, self._profile)
        else:
            signed = signer.generate_auth_token(self._region)
        return signed


def _region(servers: str) -> str:
    """The host's name comes first, since a client may run in another region than its cluster."""
    if found := _REGION.search(servers.lower()):
        return found[1]
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise UserError(f"the name {servers} does not tell the cluster's AWS region; set AWS_REGION")
