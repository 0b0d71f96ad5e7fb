import { createParamDecorator } from '@nestjs/common';
import type { Request } from 'express';

export const CurrentUser = createParamDecorator((_, execution) => execution.switchToHttp().getRequest<Request>().user);
