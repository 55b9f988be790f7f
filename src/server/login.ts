import { createHash } from 'node:crypto';
import type { PeerCertificate } from 'node:tls';
import {
  AuthenticationCode as Code,
  AuthenticationType as Type,
  channelBindingFlag,
  CLEARTEXT_PASSWORD_REQUEST,
  errorCode,
  passwordMessage,
  readPassword,
  requestCode,
  requestData,
  saslInitialResponse,
  saslMechanisms,
  saslRequest,
  saslResponse,
  SCRAM,
  SCRAM_PLUS,
} from '../protocol/authentication.js';
import { HEADER_BYTES } from '../protocol/types.js';
import { dial, firstChoice, secondChoice } from './dial.js';
import { causeOf, ClientLeft, Refusal, UpstreamFailure } from './failure.js';
import { LoginRequirements, tlsRequired } from './login-requirements.js';
import type { StartupMessage } from './negotiation.js';
import type { Startup } from './startup.js';
import { ScramClient } from './scram.js';
import type { Settings } from './settings.js';
import type { Wire } from './wire.js';

/** The server's own limit on an authentication token. */
const MAX_BODY_BYTES = 65_535;
/** Notices are buffered until the next message to the client, so their number is bounded. */
const MAX_SERVER_MESSAGES = 64;
const REJECTED_BY_HBA = '28000';
const SERVER_TYPES = new Set<number>([
  Type.Request,
  Type.ErrorResponse,
  Type.NoticeResponse,
  Type.NegotiateProtocolVersion,
]);

/** The server's own refusal of a login, which the client gets unchanged. */
export class Rejection extends Error {
  constructor(readonly response: Buffer) {
    super(`the server rejected the login with SQLSTATE ${errorCode(response)}`);
  }
}

/**
 * Connects to the server and authenticates the client, up to AuthenticationOk. Anything that the client sends
 * beyond its authentication replies stays held on its wire, so that the session reads it first.
 */
export async function logIn(startup: Startup, settings: Settings, startupMessage: StartupMessage): Promise<Wire> {
  const first = new Login(startup, await dial(startup, settings, firstChoice(settings)), settings, startupMessage);
  try {
    return await first.run();
  } catch (error) {
    const mayRetry =
      error instanceof Rejection && errorCode(error.response) === REJECTED_BY_HBA && !first.repliedToClient;
    const encryption = mayRetry && secondChoice(settings, first.server);
    if (!encryption) throw error;
    const server = await dial(startup, settings, encryption).catch((second: unknown) => {
      throw second instanceof UpstreamFailure ? error : second;
    });
    return new Login(startup, server, settings, startupMessage).run();
  }
}

class Login {
  /** A message of this server connection has reached the client, so it is too late to retry with other encryption. */
  repliedToClient = false;
  private readonly client: Wire;
  private readonly notices: Buffer[] = [];
  private serverMessages = 0;
  private readonly requirements: LoginRequirements;

  constructor(
    private readonly startup: Startup,
    readonly server: Wire,
    private readonly settings: Settings,
    private readonly startupMessage: StartupMessage,
  ) {
    this.client = startup.client;
    this.requirements = new LoginRequirements(settings, this.client.tls !== undefined);
  }

  async run(): Promise<Wire> {
    this.server.write(this.startupMessage.packet);
    for (;;) {
      const request = await this.nextRequest();
      const code = requestCode(request);
      if (code === Code.Ok || code === Code.SASLFinal) this.sendToClient(request);
      else if (this.settings.config.auth === 'password' && this.canAnswer(request)) await this.answer(request);
      else if (code === Code.SASL) await this.relaySaslOffer(request);
      else await this.relay(request);
      if (code === Code.Ok) return this.server;
    }
  }

  private async relay(request: Buffer): Promise<void> {
    const response = await this.askClient(request);
    if (response) this.server.write(response);
  }

  private async relaySaslOffer(request: Buffer): Promise<void> {
    const offered = saslMechanisms(request);
    // libpq takes an offer of channel binding on a plain connection for an attack.
    const usable = offered.filter((mechanism) => this.client.tls || mechanism !== SCRAM_PLUS);
    const response = await this.askClient(saslRequest(usable));
    if (!response) return;
    if (offered.includes(SCRAM_PLUS)) {
      const flag = channelBindingFlag(response);
      if (flag === 'y' || (flag === 'p' && !this.servesServersCertificate())) {
        throw new Refusal(
          'authentication',
          '28000',
          'SCRAM channel binding cannot pass through the proxy: ' +
            "set auth: password or give bindguard the server's certificate and key (both need the client to use TLS), " +
            'or connect with channel_binding=disable',
        );
      }
    }
    this.server.write(response);
  }

  private servesServersCertificate(): boolean {
    const ours = this.client.tls?.getCertificate() as PeerCertificate | undefined;
    const theirs = this.serverCertificate();
    return theirs !== undefined && ours?.raw.equals(theirs) === true;
  }

  private serverCertificate(): Buffer | undefined {
    return this.server.tls?.getPeerCertificate().raw;
  }

  /** A client without TLS keeps its password to itself, and answers the server's challenge as if direct. */
  private canAnswer(request: Buffer): boolean {
    const code = requestCode(request);
    if (code === Code.CleartextPassword) return true;
    if (!this.client.tls) return false;
    return code === Code.MD5Password || (code === Code.SASL && saslMechanisms(request).includes(SCRAM));
  }

  private async answer(request: Buffer): Promise<void> {
    if (!this.client.tls) throw tlsRequired('the server asks for the password itself');
    const response = await this.askClient(CLEARTEXT_PASSWORD_REQUEST);
    if (!response) {
      await this.nextRequest();
      throw new UpstreamFailure('startup', 'it did not wait for the password');
    }
    const password = readPassword(response);
    if (!password) throw new Refusal('bad-startup', '08P01', 'invalid password message');
    switch (requestCode(request)) {
      case Code.SASL: {
        const certificate = this.settings.upstream.channel_binding === 'disable' ? undefined : this.serverCertificate();
        return this.scram(new ScramClient(password, saslMechanisms(request), certificate));
      }
      case Code.MD5Password: {
        const hash = md5(Buffer.from(md5(password, this.startupMessage.userBytes)), requestData(request));
        return this.server.write(passwordMessage(Buffer.from(`md5${hash}`)));
      }
      default:
        return this.server.write(response);
    }
  }

  private async scram(scram: ScramClient): Promise<void> {
    this.requirements.checkMechanism(scram.mechanism);
    const expect = async (code: number) => {
      const request = await this.nextRequest();
      if (requestCode(request) !== code) throw new UpstreamFailure('startup', 'it broke off the SCRAM exchange');
      return requestData(request).toString('latin1');
    };
    this.server.write(saslInitialResponse(scram.mechanism, scram.first()));
    this.server.write(saslResponse(await scram.final(await expect(Code.SASLContinue))));
    if (!scram.accepts(await expect(Code.SASLFinal))) {
      throw new UpstreamFailure('startup', 'its SCRAM signature is wrong');
    }
  }

  private sendToClient(message: Buffer): void {
    this.repliedToClient = true;
    this.client.write(Buffer.concat([...this.notices.splice(0), message]));
  }

  /** Undefined if the server speaks first: it may give up waiting, and its last GSS token needs no reply. */
  private async askClient(request: Buffer): Promise<Buffer | undefined> {
    const { client, server } = this;
    this.sendToClient(request);
    const response = await this.startup.until('client', () => {
      if (server.has(1) || server.ended) return 'server';
      if (!client.has(HEADER_BYTES)) return undefined;
      if (client.held[0] === Type.Terminate) throw new ClientLeft();
      const length = messageLength(client);
      if (client.held[0] !== Type.Response || !length) {
        throw new Refusal('bad-startup', '08P01', 'expected a reply to the authentication request');
      }
      return client.has(length) && client.take(length);
    });
    return response === 'server' ? undefined : response;
  }

  /** The server's next Authentication message. Notices before it go to the client with whatever it is told next. */
  private async nextRequest(): Promise<Buffer> {
    while (this.serverMessages++ < MAX_SERVER_MESSAGES) {
      const message = await this.startup.until('server', () => takeServerMessage(this.server));
      if (message[0] === Type.Request) {
        this.requirements.check(message);
        return message;
      }
      if (message[0] === Type.ErrorResponse) throw new Rejection(message);
      this.notices.push(message);
    }
    throw new UpstreamFailure('startup', 'it sent too many messages before authentication');
  }
}

/** The next of the messages that may come before authentication, if it has come whole. */
export function takeServerMessage(server: Wire): Buffer | undefined {
  if (server.has(HEADER_BYTES)) {
    const [type, length] = [server.held[0], messageLength(server)];
    if (!length || !SERVER_TYPES.has(type) || (type === Type.Request && length < HEADER_BYTES + 4)) {
      throw new UpstreamFailure('startup', 'it sent an invalid message before authentication');
    }
    if (server.has(length)) return server.take(length);
  }
  if (server.ended) throw new UpstreamFailure('startup', causeOf(server.error));
  return undefined;
}

/** The whole length of the message whose header is held, if that length is possible. */
function messageLength(wire: Wire): number | undefined {
  const length = wire.held.readUInt32BE(1);
  return length >= 4 && length - 4 <= MAX_BODY_BYTES ? length + 1 : undefined;
}

const md5 = (text: Buffer, salt: Buffer) => createHash('md5').update(text).update(salt).digest('hex');
