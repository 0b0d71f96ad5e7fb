// What is guessed of a record from its shape and its names, for rules that are judged with no schema at hand.
// Nothing outside this folder imports its other files, but for an adapter those about its own ORM.
export { isFromMongoDb, isKeyOf } from './foreign-keys.js';
export { isUnloaded } from './mikro-orm.js';
export { isOrmMap, LEAN } from './mongoose.js';
export { hasSibling, isDiscriminator, isModel, isModelNamed } from './mongoose-models.js';
export { isSubdocument, modelOf, nameOfClass } from './mongoose-models.js';
export { NotLoaded, PartlyLoaded } from './orm.js';
export { mayBeMissingRow } from './raw-rows.js';
export { dataKeysOf, fieldOf, hasPlainPrimitives, heldBy, holdsKeys, isOrmRecord, readField } from './read.js';
export { dataOf, serialized, serializesField, trustsClass } from './read.js';
export { hasFields, hasOwnFields, isIdOrList, isScalarObject, isValue, mayHaveFields } from './scalars.js';
