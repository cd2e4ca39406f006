/** The newest format of stored data and of the messages between brokers that this release writes. */
export const FORMAT_VERSION = 2;

/** That of a broker, a catalog or a partition that names none. */
export const FIRST_FORMAT_VERSION = 1;
