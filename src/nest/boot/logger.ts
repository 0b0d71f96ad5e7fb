import { Logger } from '@nestjs/common';

export const logger = new Logger('AuthzModule');

export function logError(message: string, error: unknown): void {
  const { message: cause = String(error), stack } = Object(error) as Partial<Error>;
  logger.error(`${message} ${cause}`, stack);
}
